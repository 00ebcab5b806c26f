"""What a run shows of itself: a progress bar, a CSV log and TensorBoard."""

import csv
import io
import shutil
import sys
from pathlib import Path
from typing import Any

import tensorflow as tf
from tqdm import tqdm

from sfarl_tf.files import write_bytes


class Journal:
    def __init__(self, folder: Path, rows: list[dict[str, Any]], done: float, quiet: bool) -> None:
        """`rows` are the epochs so far, from the checkpoint; what a killed run wrote later goes."""
        self.folder, self.quiet = folder, quiet
        shutil.rmtree(folder / "tensorboard", ignore_errors=True)
        self.board = tf.summary.create_file_writer(str(folder / "tensorboard"))
        for row in rows:
            self._plot(row)
        self.bar = tqdm(
            total=1.0,
            initial=done,
            disable=quiet,
            smoothing=0,
            mininterval=0.5 if sys.stderr.isatty() else 30,
            bar_format="{desc} {percentage:3.0f}%|{bar}| {remaining} left{postfix}",
        )

    def advance(self, phase: str, done: float, loss: float) -> None:
        self.bar.set_description_str(phase, refresh=False)
        self.bar.set_postfix_str(f"loss {loss:.4g}", refresh=False)
        self.bar.update(min(done, 1) - self.bar.n)

    def epoch(self, rows: list[dict[str, Any]]) -> None:
        text = io.StringIO()
        writer = csv.DictWriter(text, list(row := rows[-1]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        write_bytes(self.folder / "log.csv", text.getvalue().encode())
        self._plot(row)
        if not self.quiet:
            scores = f"validation {row['val_psnr']:.2f} dB, "
            scores += "estimated" if row["val_ssim"] is None else f"SSIM {row['val_ssim']:.4f}"
            self.bar.write(f"{row['phase']}, step {row['step']}: {scores}", sys.stderr)

    def _plot(self, row: dict[str, Any]) -> None:
        with self.board.as_default(row["step"]):
            for name in ("loss", "val_psnr", "val_ssim", "learning_rate"):
                if row[name] is not None:
                    tf.summary.scalar(name, row[name])
        self.board.flush()

    def close(self) -> None:
        self.bar.close()
        self.board.close()
