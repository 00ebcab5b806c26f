"""The layout of the diagnoser's inputs and outputs, which training, export and serving share."""

KINDS = ("noise", "jpeg", "rain", "shake", "defocus")  # the order of its confidences
LOCAL = KINDS[2:]  # the kinds that have a size and a map
PRIOR = ("iso", "jpeg_quality", "exposure_time")  # what a file states; 0 stands for unknown
OUTPUTS = ("confidence", "size", "map", "noise")
# It looks at up to MOST × MOST patches from all over the picture, which start on JPEG's blocks.
PATCH, MOST, GRID = 128, 8, 16
