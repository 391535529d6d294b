"""What a backtest compares: its policies, and `robust` again with each fitted set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from scheduler.backtest.checkpoints import Checkpoints
from scheduler.backtest.coverages import Fit
from scheduler.backtest.replay import Policy
from scheduler.backtest.sample import Episode, Sample
from scheduler.backtest.study import Study


@dataclass(frozen=True)
class Variant:
    """A policy on a study. With a sample, the study has no outages of its own."""

    study: Study
    policy: Policy
    checkpoints: Checkpoints | None = None
    sample: Sample | None = None

    @property
    def episodes(self) -> tuple[Episode, ...]:
        return self.sample.episodes if self.sample else ()

    @property
    def branches(self) -> bool:
        return bool(self.sample) and self.policy != "hindsight"


def variants_of(
    study: Study, policies: Sequence[Policy], fits: Mapping[str, Fit], sample: Sample | None, state: Path | None
) -> dict[str, Variant]:
    """By name, with all sets of `robust` first. Progress is kept in `state`, if that is given."""

    def kept(one: Study) -> Checkpoints | None:
        return Checkpoints(state, one) if state else None

    checkpoints = kept(study)
    own = {str(policy): Variant(study, policy, checkpoints, sample) for policy in policies}
    fitted = {name: Variant(fit.study, "robust", kept(fit.study), sample) for name, fit in fits.items()}
    return dict(sorted((own | fitted).items(), key=lambda item: item[1].policy != "robust"))


def forget(variants: Mapping[str, Variant]) -> None:
    for variant in variants.values():
        if variant.checkpoints:
            variant.checkpoints.forget([variant.policy])
