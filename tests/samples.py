"""Files as cameras and editors write them, put together byte by byte."""

import io
import struct
import zlib

import numpy as np
from helpers import noisy, photo
from PIL import Image, ImageCms

NOISY = noisy(photo(48, 64), 12)
ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
ARTIST, LENS = "Zoë © 写真", "EF50mm f/1.8 STM"


def coded(pixels=NOISY, format="JPEG", **options):
    Image.fromarray(pixels).save(buffer := io.BytesIO(), format, **options)
    return buffer.getvalue()


def segment(marker, content):
    return bytes([255, marker]) + struct.pack(">H", len(content) + 2) + content


def jpeg_with(*segments, trailer=b""):
    data = coded(quality=85)
    return data[:20] + b"".join(segments) + data[20:] + trailer


def chunk(kind, content):
    return (
        struct.pack(">I", len(content))
        + kind
        + content
        + struct.pack(">I", zlib.crc32(kind + content))
    )


def png_with(*chunks):
    data = coded(format="PNG")
    return data[:33] + b"".join(chunks) + data[33:]


def camera_exif(orientation=6, order="<"):
    """With UTF-8 text, a thumbnail, and a Canon note whose offsets count from the block's start."""
    artist, lens = ARTIST.encode() + b"\0", LENS.encode() + b"\0"
    thumbnail = coded(np.zeros((24, 32, 3), np.uint8))

    def short(n):
        return struct.pack(order + "H2x", n)

    def directory(entries, following=0):
        rows = (
            struct.pack(order + "HHI", *head)
            + (v if isinstance(v, bytes) else struct.pack(order + "I", v))
            for *head, v in entries
        )
        return (
            struct.pack(order + "H", len(entries))
            + b"".join(rows)
            + struct.pack(order + "I", following)
        )

    first = [
        (271, 2, 6, 100),
        (274, 3, 1, short(orientation)),
        (315, 2, len(artist), 110),
        (0x8769, 4, 1, 140),
    ]
    details = [(0x927C, 7, 60, 200), (0xA002, 4, 1, 64), (0xA003, 3, 1, short(48))]
    second = [(259, 3, 1, short(6)), (513, 4, 1, 320), (514, 4, 1, len(thumbnail))]
    block = bytearray(320)
    for at, part in {
        0: (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 8),
        8: directory(first, 270),
        100: b"Canon\0",
        110: artist,
        140: directory(details),
        200: directory([(0x95, 2, len(lens), 220)]),
        220: lens,
        270: directory(second),
    }.items():
        block[at : at + len(part)] = part
    return bytes(block) + thumbnail


def packet(properties="", elements=""):
    spaces = {
        "tiff": "http://ns.adobe.com/tiff/1.0/",
        "exif": "http://ns.adobe.com/exif/1.0/",
        "xmp": "http://ns.adobe.com/xap/1.0/",
        "hdrgm": "http://ns.adobe.com/hdr-gain-map/1.0/",
        "GCamera": "http://ns.google.com/photos/1.0/camera/",
        "xmpNote": "http://ns.adobe.com/xmp/note/",
    }
    declared = " ".join(f'xmlns:{name}="{address}"' for name, address in spaces.items())
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF'
        ' xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        f'<rdf:Description rdf:about="" {declared} xmp:Label="Café" {properties}>{elements}'
        "</rdf:Description></rdf:RDF></x:xmpmeta>"
    ).encode()


def xmp_segment(*parts):
    return segment(0xE1, b"http://ns.adobe.com/xap/1.0/\0" + packet(*parts))
