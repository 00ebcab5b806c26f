"""Rain. Its model needs nothing but the picture."""

from .task import Task


class Rain(Task):
    models = ("derain",)
    kinds = ("rain",)
