"""The cheap terms: gated 3×3 filters on all colours at once, at half size and coarser."""
