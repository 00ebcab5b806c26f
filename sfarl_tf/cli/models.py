"""`sfarl models`."""

import argparse

from sfarl_tf.config.metadata import read_metadata
from sfarl_tf.config.shipped import shipped


def configure(parser: argparse.ArgumentParser) -> None:
    pass


def run(args: argparse.Namespace) -> int:
    width = max(map(len, shipped())) + 2
    print(f"{'name':{width}}{'task':9}{'stages':>6}{'size':>9}  for")
    for name, path in shipped().items():
        about, size = read_metadata(path), path.stat().st_size // 1000
        print(f"{name:{width}}{about.task:9}{about.stages:6}{size:6} kB  {about.description}")
    return 0
