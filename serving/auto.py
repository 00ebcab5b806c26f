"""`sfarl restore`: a picture is diagnosed, and each task in turn removes what was found."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sfarl_tf.config.tables import match_spelling, suggestion
from sfarl_tf.errors import UsageError
from sfarl_tf.io import Picture
from sfarl_tf.io.pixels import Array

from .diagnosis import FAINT, WORDS, Diagnosis, as_table, possible
from .inputs.evidence import diagnosis_of
from .restorer import Restorer
from .tasks import TASKS, Findings, Hints, Restored
from .tasks.applying import Strength, keep_in_range

KINDS = [kind for task in TASKS.values() for kind in task.kinds]
NOISES, BLURS = TASKS["denoise"].kinds, TASKS["deblur"].kinds
_NAMES = {kind: (kind,) for kind in KINDS} | {"blur": BLURS}
LEFT = 3.0  # the grey levels of a strong noise that are left for the blur models to remove
# Under this chance of blur, a search for a kernel harmed 5 sharp pictures and mended 13 blurred
# ones, in a synthetic set of which four in ten are blurred. An album has far fewer of those.
LIKELY = 0.5

Kinds = str | Iterable[str]


def chosen_kinds(only: Kinds | None, skip: Kinds, insist: Kinds) -> list[tuple[str, ...]]:
    """Return the degradations to look for, and those of them to treat in any case."""
    insisted, unwanted = _named(insist), _named(skip)
    if both := insisted & unwanted:
        raise UsageError(f"{min(both)} is both skipped and insisted on")
    if not (wanted := (_named(KINDS if only is None else only) | insisted) - unwanted):
        raise UsageError("only and skip leave no kind of degradation to look for")
    return [tuple(kind for kind in KINDS if kind in chosen) for chosen in (wanted, insisted)]


def _named(names: Kinds) -> set[str]:
    words = (names if isinstance(names, str) else ",".join(names)).replace(",", " ").split()
    found = [match_spelling("jpeg" if word.lower() == "jpg" else word, _NAMES) for word in words]
    for name in found:
        if name not in _NAMES:
            raise UsageError(
                f"no kind of degradation is named {name!r}: {suggestion(name, _NAMES)}"
            )
    return {kind for name in found for kind in _NAMES[name]}


class AutoRestorer:
    """Undoes degradations in reverse order of their arising: rain, noise, then blur."""

    scale, bands = 1, 0

    def __init__(
        self,
        kinds: Sequence[str],
        *,
        insist: Sequence[str] = (),
        strength: float = 1.0,
        dry_run: bool = False,
        luminance: float = 1.0,
        colour: float = 1.0,
        **options: Any,
    ) -> None:
        Strength.of(strength, luminance, colour)  # checks them
        self._kinds, self._insisted = frozenset(kinds), frozenset(insist)
        self._strength, self._dry_run = strength, dry_run
        own: dict[str, Any] = {"denoise": {"luminance": luminance, "colour": colour}}
        self._options = {
            name: own.get(name, {}) | options
            for name, task in TASKS.items()
            if self._kinds & set(task.kinds)
        }
        self._restorers: dict[str, Restorer] = {}
        self.workers = self._restorer(next(iter(self._options))).workers  # this checks the options

    def _restorer(self, task: str) -> Restorer:
        """Most folders never need most of the models, so each is opened on first use."""
        if task not in self._restorers:
            self._restorers.setdefault(task, Restorer.for_task(task, **self._options[task]))
        return self._restorers[task]

    def noise_of(self, picture: Picture, hints: Hints) -> Array | None:
        denoises = "denoise" in self._options
        return self._restorer("denoise").noise_of(picture, hints) if denoises else None

    def treat(self, picture: Picture, hints: Hints) -> Restored:
        # A stack's frames must all be treated alike, so they are only denoised.
        seen = None if hints.one_of_many else diagnosis_of(picture, hints, screening=True)
        found = [kind for kind in (seen.found if seen else ()) if kind in self._kinds]
        found = [kind for kind in found if not (kind in NOISES and _shares_noise(hints))]
        wanted = self._insisted.union(found)
        # A kernel may settle a doubt, but not after denoising, whose smoothing passes for a blur.
        if seen and seen.chance("shake") >= LIKELY and seen.amount["noise"] < FAINT:
            wanted |= self._kinds.intersection(BLURS)
        steps = self._steps(picture, replace(hints, diagnosis=seen), wanted)
        done = [step for step in steps if step.changed]
        after = _mixed(picture, done[-1].picture, self._strength) if done else picture
        changed = bool(done) if self._dry_run else after is not picture
        models, waited = [step.model for step in done], sum(step.waited for step in steps)
        findings = self._findings(seen, found, steps)
        return Restored(after, changed, findings, ", ".join(models), waited)

    def _steps(self, picture: Picture, hints: Hints, wanted: frozenset[str]) -> list[Restored]:
        seen, last = hints.diagnosis, replace(hints, dry_run=self._dry_run)
        # A kernel is verified on the picture as the earlier steps leave it, even in a dry run.
        earlier = hints if seen and wanted.intersection(BLURS) else last
        steps = [self._run("derain", picture, earlier)] if seen and "rain" in wanted else []
        picture = steps[0].picture if steps else picture

        def denoised() -> list[Restored]:
            if wanted.intersection(NOISES):
                return [self._run("denoise", picture, earlier)]
            # The estimator settles a doubt, but it would take what is left of rain for noise.
            doubtful = seen and possible(seen, "noise") and not steps
            if (doubtful or _shares_noise(hints)) and "denoise" in self._options:
                return [self._run("denoise", picture, replace(earlier, kinds=self._kinds))]
            return []

        if not (seen and wanted.intersection(BLURS)):
            return steps + denoised()
        last = replace(last, kinds=self._kinds)
        if (sigma := seen.amount["noise"]) < FAINT or not (clean := denoised()):
            sharp = self._run("deblur", picture, last)
            return [*steps, sharp, *([] if sharp.changed else denoised())]
        # The last of the noise is left for the blur model, or a soft picture would look shaken.
        sharp = self._run("deblur", _mixed(picture, clean[0].picture, 1 - LEFT / sigma), last)
        return [*steps, *clean, sharp]

    def _run(self, task: str, picture: Picture, hints: Hints) -> Restored:
        insist = bool(self._insisted.intersection(TASKS[task].kinds))
        return self._restorer(task).treat(picture, replace(hints, insist=insist))

    def _findings(
        self, seen: Diagnosis | None, found: list[str], steps: list[Restored]
    ) -> Findings:
        """Name what was found. A step that was carried out has measured its kind better."""
        facts = {key: value for step in steps for key, value in step.findings.facts.items()}
        treated = {k: v for s in steps if s.changed for k, v in s.findings.degradations.items()}
        left = [] if treated.keys() & BLURS else [kind for kind in found if kind in BLURS]
        named = [kind for kind in found if kind in left or kind not in BLURS]
        words = {kind: WORDS[kind].format(seen.amount[kind]) for kind in named} if seen else {}
        words |= {kind: text for kind, text in treated.items() if kind in self._kinds}
        if seen:
            facts["diagnosis"] = as_table(seen)
        if seen and self._dry_run:
            words = {
                k: f"{text} ({min(seen.chance(k), 0.99):.0%} sure)" for k, text in words.items()
            }
        refusals = (step.findings.note for step in steps if left and "blur" in step.findings.facts)
        note = next(
            (why.replace("it is left", "the blur is left") for why in refusals if why), None
        )
        facts |= {"damage": list(words), "not_mended": left}
        return Findings(note, facts=facts, degradations=words)


def _shares_noise(hints: Hints) -> bool:
    """Whether it is a frame, whose noise is judged with its neighbours' so that none flickers."""
    return hints.one_of_many or hints.noise is not None


def _mixed(before: Picture, after: Picture, strength: float) -> Picture:
    """Return the picture with `strength` times the change from `before` to `after`."""
    if strength in (0, 1) or after is before:
        return after if strength else before
    pixels = before.pixels.copy()
    for row, new in zip(pixels, after.pixels, strict=True):
        moved = np.isfinite(row)
        values = row[moved] + strength * (new[moved] - row[moved].astype(float))
        if row.dtype.kind != "f":
            values = np.rint(values).clip(np.iinfo(row.dtype).min, np.iinfo(row.dtype).max)
        row[moved] = values
    keep_in_range(before.pixels, pixels)
    return replace(before, pixels=pixels)


def open_restorer(
    task: str, model: str | bytes | None, settings: dict[str, Any]
) -> Restorer | AutoRestorer:
    """Make the restorer that the command named `task` uses."""
    if task not in TASKS and not model:
        return AutoRestorer(**settings)
    return Restorer(model, **settings) if model else Restorer.for_task(task, **settings)
