"""Choosing the commitment for its proof: one that costs a little more often has a far tighter bound."""

from collections.abc import Callable
from dataclasses import dataclass

from models.robust.candidate import Candidate
from models.robust.master import Master
from models.robust.period import Decisions
from models.solving.deadline import Deadline


@dataclass(frozen=True)
class Aim:
    """What a commitment must promise to be worth a proof."""

    most: float
    most_for_extension: float
    """An extension is quick to find and likely to keep its promise, so up to this nothing else is looked for."""
    leeway: float
    """By how much a case may exceed the promise."""
    master_gap: float


class GenerousCommitments:
    """Proposals of the master with the cuts of the rules that failed. They play no part in the lower bound."""

    def __init__(
        self,
        master: Master,
        consider: Callable[[Decisions], Candidate],
        learn_from: Callable[[Candidate], bool],
        deadline: Deadline,
    ) -> None:
        """`consider` searches a commitment for bad cases. `learn_from` tells the master of them, if they are new."""
        self._master, self._consider, self._learn_from, self._deadline = master, consider, learn_from, deadline
        self._latest: Candidate | None = None
        self._promised = 0.0
        self._failed: Candidate | None = None
        """The candidate of which the master last heard, if no proposal has followed."""
        self._proposed: list[Candidate] = []

    @property
    def latest(self) -> Candidate | None:
        """The last proposal, unless a case has since been found that breaks its promise."""
        return self._latest if self._latest and self._latest.cost <= self._promised else None

    def cut_on_proof(self, candidate: Candidate) -> None:
        """Tell the master how the bounds that the rules could not bring down change with the commitment."""
        for number, cut in candidate.take_cuts():
            self._master.add_cut(number, cut, on_proof=True)
            self._failed = candidate

    def propose(self, aim: Aim) -> Candidate | None:
        """Any commitment that meets the aim, if a proof has failed since the last call."""
        return self._search(self._take_failed(), aim, may_move=True)

    def extend(self, candidate: Candidate, aim: Aim) -> Candidate | None:
        """One that runs units whenever the candidate does, and longer. A failed proposal takes the candidate's place.

        The free master trades one uncovered hour for another many times over. A few extensions leave none.
        """
        return self._search(self._take_failed() or candidate, aim, may_move=False)

    def _take_failed(self) -> Candidate | None:
        if self._latest and not self.latest:
            self._learn_from(self._latest)
            self._failed = self._latest
        failed, self._failed, self._latest = self._failed, None, None
        return failed

    def _search(self, base: Candidate | None, aim: Aim, may_move: bool) -> Candidate | None:
        """A new proposal, for which a first search finds no case that breaks its promise."""
        while base and not self._deadline.passed:
            proposal = self._master.extend(base.decisions, self._deadline, aim.master_gap, on_proof=True)
            if proposal.cost > aim.most_for_extension:
                if not may_move:
                    break
                proposal = self._master.best_to_prove(self._deadline, aim.master_gap)
            if proposal.decisions is None or proposal.cost > aim.most:
                break
            base, self._promised = self._consider(proposal.decisions), proposal.cost + aim.leeway
            if base.cost <= self._promised:
                if any(base is earlier for earlier in self._proposed):
                    break
                self._proposed.append(base)
                self._latest = base
                return base
            if not self._learn_from(base):
                break
        return None
