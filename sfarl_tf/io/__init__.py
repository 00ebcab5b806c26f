"""Picture files of every ordinary kind. A result is the user's file with other pixels."""

from .finding import find_pictures, is_picture
from .formats import FORMATS
from .picture import MAX_MEGAPIXELS, QUALITY, Picture, TooLarge
from .read import decode, from_pil, picture_size, read_picture
from .write import encode, to_pil, write_picture

__all__ = [
    "FORMATS",
    "MAX_MEGAPIXELS",
    "QUALITY",
    "Picture",
    "TooLarge",
    "decode",
    "encode",
    "find_pictures",
    "from_pil",
    "is_picture",
    "picture_size",
    "read_picture",
    "to_pil",
    "write_picture",
]
