"""The phases of a run, and the learning rate within each."""

import math
from typing import NamedTuple

from ..recipe import Schedule
from .checkpoint import State

WARM_UP = 50  # steps
LEAST_SHARE = 0.4  # of the minutes, which the joint phase gets however long starting up took


class Phase(NamedTuple):
    stage: int | None  # None is joint training
    steps: int  # its length, when the schedule counts epochs
    seconds: float  # or in minutes: a greedy phase's length, or when the joint phase must end

    @property
    def name(self) -> str:
        return "joint" if self.stage is None else f"greedy {self.stage + 1}"


def phases(schedule: Schedule, stages: int) -> list[Phase]:
    s, seconds = schedule, 60 * (schedule.minutes or 0)
    stages = stages if s.part == "stages" else 0
    share = s.greedy_share if s.greedy_epochs else 0
    each, joint = s.greedy_epochs * s.steps_per_epoch, s.joint_epochs * s.steps_per_epoch
    if seconds or s.steps:
        each = math.ceil((s.steps or 1) * share / (stages or 1)) * bool(stages)
        joint = max((s.steps or 1) - each * stages, share < 1)
    greedy = [Phase(t, each, seconds * share / stages) for t in range(stages if each else 0)]
    return greedy + ([Phase(None, joint, seconds)] if joint else [])


def progress(phase: Phase, state: State) -> float:
    """Return how far the phase has come, from 0 to 1. Every phase takes at least one step."""
    if not phase.seconds:
        return state.phase_step / phase.steps
    if not state.phase_step:
        return 0
    span = phase.seconds
    if phase.stage is None:
        span = max(phase.seconds - state.phase_began, LEAST_SHARE * phase.seconds)
    return (state.seconds - state.phase_began) / span


def learning_rate(schedule: Schedule, phase: Phase, state: State) -> float:
    """A short warm-up, and then the schedule's decay."""
    done = progress(phase, state)
    warmth = min(1, max((state.phase_step + 1) / WARM_UP, 10 * done))
    fall = 1 - done if schedule.decay == "linear" else (1 + math.cos(math.pi * done)) / 2
    return schedule.learning_rate * warmth * fall
