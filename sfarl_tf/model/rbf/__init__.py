"""The paper's terms: DCT filters and RBF influences, on one plane at full size."""
