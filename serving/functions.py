"""`restore`, `diagnose`, `upscale` and `inpaint`, as functions."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, TypedDict, Unpack, overload

from PIL import Image

from sfarl_tf.errors import UsageError
from sfarl_tf.io.files import PathLike
from sfarl_tf.io.pixels import Array

from .auto import AutoRestorer, Kinds, chosen_kinds
from .diagnosis import Diagnosis
from .inputs.evidence import diagnosis_of
from .inputs.photos import Photo, as_picture, restore_photo
from .restorer import Restorer
from .tasks import Hints
from .tasks.upscale import SCALES, model_for

_shared = lru_cache(2)(Restorer)
Mask = PathLike | Image.Image | Array


class _Options(TypedDict, total=False):
    axes: str | None
    threads: int | None
    device: str


class _RestoreOptions(_Options, total=False):
    only: Kinds | None
    skip: Kinds
    insist: Kinds
    strength: float
    luminance: float
    colour: float


@overload
def restore(photo: PathLike, **options: Unpack[_RestoreOptions]) -> Image.Image: ...
@overload
def restore(photo: Photo, **options: Unpack[_RestoreOptions]) -> Photo: ...
def restore(
    photo: Photo | PathLike,
    *,
    only: Kinds | None = None,
    skip: Kinds = (),
    strength: float = 1.0,
    axes: str | None = None,
    luminance: float = 1.0,
    colour: float = 1.0,
    threads: int | None = None,
    device: str = "auto",
    insist: Kinds = (),
) -> Any:
    """Find what is wrong with a photo, and mend it. If nothing is found, it comes back unchanged.

    Args:
        photo: A PIL image; an array `[H, W]`, or `[H, W, C]` with 1, 3 or 4 channels; the path of
            a picture; or a picture file's bytes.
        only: The degradations to look for: "noise", "jpeg", "shake", "defocus", "rain", or "blur"
            for shake and defocus. By default, all of them.
        skip: The degradations to leave as they are.
        strength: The share of the change that is applied, from 0 to 2.
        axes: The names of a stack's axes, such as "ZCYX".
        luminance: The strength against luminance noise, from 0 to 2.
        colour: The strength against colour noise, from 0 to 2.
        threads: The cores to use. By default, all of them.
        device: "auto", "cpu", "cuda", "cuda:N", or another of the command's devices.
        insist: The degradations to treat even if they are not found.

    Returns:
        An image for an image or a path, and an array of the same type and shape for an array. For
        bytes, the bytes of the file that the command would write, with all of its metadata.

    Raises:
        SfarlError: If the photo cannot be read, or an option is wrong.

    >>> noisy = np.random.default_rng(0).normal(128, 20, (64, 64, 3)).astype("uint8")
    >>> bool(restore(noisy).std() < 5)
    True
    >>> restore("photo.jpg", skip="rain").save("restored.png")
    """
    options = {"luminance": luminance, "colour": colour, "threads": threads, "device": device}
    restorer = _automatic(*chosen_kinds(only, skip, insist), strength=strength, **options)
    return restore_photo(restorer, photo, Hints(), axes)


@lru_cache(2)
def _automatic(kinds: Sequence[str], insist: Sequence[str], **options: Any) -> AutoRestorer:
    return AutoRestorer(kinds, insist=insist, **options)


def diagnose(photo: Array | Image.Image | bytes | PathLike) -> Diagnosis:
    """Say what is wrong with a photo, how much, and where. It takes about as long at any size.

    Args:
        photo: A PIL image, an array, a path or a file's bytes, as for `restore`. A file's ISO,
            exposure time and JPEG quality count as evidence. Of several frames, the first is used.

    Returns:
        The confidence in each kind of degradation, its amount, and a coarse map.

    Raises:
        SfarlError: If the photo cannot be read.

    >>> seen = diagnose(np.random.default_rng(0).normal(128, 10, (128, 128, 3)).astype("uint8"))
    >>> seen.found, round(seen.amount["noise"] / 10)
    (['noise'], 1)
    """
    return diagnosis_of(as_picture(photo), Hints())


@overload
def upscale(
    photo: PathLike, scale: int = 2, kernel: str | None = None, **options: Unpack[_Options]
) -> Image.Image: ...
@overload
def upscale(
    photo: Photo, scale: int = 2, kernel: str | None = None, **options: Unpack[_Options]
) -> Photo: ...
def upscale(
    photo: Any,
    scale: int = 2,
    kernel: str | None = None,
    *,
    axes: str | None = None,
    threads: int | None = None,
    device: str = "auto",
) -> Any:
    """Enlarge a photo, and remove the softness, noise and JPEG artefacts that would grow with it.

    Args:
        photo: A PIL image, an array, a path or a file's bytes, as for `restore`.
        scale: 2, 3 or 4.
        kernel: "bicubic" says that the photo is clean, and was reduced with that filter.
        axes: The names of a stack's axes, such as "ZCYX".
        threads: The cores to use. By default, all of them.
        device: "auto", "cpu", "cuda", "cuda:N", or another of the command's devices.

    Returns:
        The same kind of photo, `scale` times as high and wide. For a path, an image.

    Raises:
        SfarlError: If the photo cannot be read, or the result would pass 250 megapixels.

    >>> upscale(np.zeros((8, 6, 3), "uint8")).shape
    (16, 12, 3)
    """
    if scale not in SCALES or kernel not in (None, "bicubic"):
        raise UsageError('scale must be 2, 3 or 4, and kernel "bicubic" or None')
    model = model_for(int(scale), bool(kernel))
    return _shared(model, threads=threads, device=device)(photo, axes=axes)


@overload
def inpaint(photo: PathLike, mask: Mask, **options: Unpack[_Options]) -> Image.Image: ...
@overload
def inpaint(photo: Photo, mask: Mask, **options: Unpack[_Options]) -> Photo: ...
def inpaint(
    photo: Any,
    mask: Mask,
    *,
    axes: str | None = None,
    threads: int | None = None,
    device: str = "auto",
) -> Any:
    """Fill scratches, dust, dead pixels, wires or a date stamp. All other pixels stay as they are.

    Args:
        photo: A PIL image, an array, a path or a file's bytes, as for `restore`.
        mask: A path, an image or an array of the photo's size. White, or True, marks what to fill.
        axes: The names of a stack's axes, such as "ZCYX".
        threads: The cores to use. By default, all of them.
        device: "auto", "cpu", "cuda", "cuda:N", or another of the command's devices.

    Returns:
        The same kind of photo. For a path, an image.

    Raises:
        SfarlError: If either cannot be read, or their sizes differ.

    >>> scratched = np.full((32, 32), 100, "uint8")
    >>> scratched[16] = 255
    >>> bool(inpaint(scratched, scratched == 255).max() < 103)
    True
    """
    return _shared("inpaint", threads=threads, device=device)(photo, mask=mask, axes=axes)
