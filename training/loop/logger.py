"""A run's logger: a progress bar, a CSV file and TensorBoard events."""

import csv
import io
import shutil
import sys
import time
import warnings
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.plugins.scalar.summary_v2 import scalar_pb
from tensorboard.summary.writer.record_writer import RecordWriter
from tqdm import tqdm

from sfarl_tf.errors import SfarlError, SfarlWarning
from sfarl_tf.io.files import write_bytes


class Logger:
    def __init__(self, folder: Path, rows: list[dict[str, Any]], done: float, quiet: bool) -> None:
        """`rows` are the checkpoint's epochs. What a killed run logged later is dropped."""
        self.folder, self.quiet = folder, quiet
        shutil.rmtree(folder / "tensorboard", ignore_errors=True)
        # Python opens the file, since on Windows TensorFlow mishandles paths that are not ASCII.
        (folder / "tensorboard").mkdir(parents=True, exist_ok=True)
        name = f"tensorboard/events.out.tfevents.{time.time():.0f}"
        self.board = RecordWriter((folder / name).open("wb"))
        self.board.write(Event(file_version="brain.Event:2").SerializeToString())
        for row in rows:
            self._plot(row)
        self.bar = tqdm(
            total=1.0,
            initial=done,
            disable=quiet or not sys.stderr.isatty(),
            smoothing=0,
            mininterval=0.5,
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
        try:
            write_bytes(self.folder / "log.csv", text.getvalue().encode())
        except SfarlError as error:  # on Windows, a spreadsheet that has it open locks it
            warnings.warn(f"{error}; it catches up at the next epoch", SfarlWarning, stacklevel=1)
        self._plot(row)
        if not self.quiet:
            scores = f"validation {row['val_psnr']:.2f} dB, "
            scores += "estimated" if row["val_ssim"] is None else f"SSIM {row['val_ssim']:.4f}"
            self.bar.write(f"{row['phase']}, step {row['step']}: {scores}", sys.stderr)

    def _plot(self, row: dict[str, Any]) -> None:
        for name in ("loss", "val_psnr", "val_ssim", "learning_rate"):
            if row[name] is not None:
                summary = scalar_pb(name, row[name])
                event = Event(wall_time=time.time(), step=row["step"], summary=summary)
                self.board.write(event.SerializeToString())
        self.board.flush()

    def close(self) -> None:
        self.bar.close()
        self.board.close()
