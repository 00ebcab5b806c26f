import io

import numpy as np
import tifffile

from sfarl_tf.io.formats.tiff import open_tiff
from sfarl_tf.io.metadata.stripping import strip


def test_an_offset_beyond_the_end_does_not_grow_the_file():
    tifffile.imwrite(file := io.BytesIO(), np.ones((2, 8, 8), np.uint8), metadata=None)
    size = file.seek(0, 2)
    file.seek(0)
    tifffile.TiffFile(file).pages[1].tags["StripOffsets"].overwrite(100 * size)
    strip(file, open_tiff(file), [])
    assert file.seek(0, 2) == size
    assert (tifffile.imread(io.BytesIO(file.getvalue()), key=0) == 1).all()
