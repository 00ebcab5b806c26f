"""The guided filter (He, Sun and Tang, 2010)."""

from sfarl_tf.io.pixels import Array, box_filter


def guided_filter(guide: Array, values: Array, window: int, epsilon: float) -> tuple[Array, Array]:
    """Return the slope and offset for which slope × guide + offset fits `values` in each window."""
    x, y, xx, xy = (box_filter(p, window) for p in (guide, values, guide**2, guide * values))
    slope = (xy - x * y) / (xx - x * x + epsilon)
    return box_filter(slope, window), box_filter(y - slope * x, window)
