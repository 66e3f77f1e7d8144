"""Inversion in t on the engine. It serves every question, to any number of digits that the law allows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, partial

from finitepool_kernels.inversion.line import band_of, last_time_of
from finitepool_kernels.inversion.summing import EngineSummer
from finitepool_kernels.methods.inversion.in_t.lines import Channel, Lines
from finitepool_kernels.methods.inversion.in_t.nodes import compute_block
from finitepool_kernels.methods.inversion.in_t.reader import Inverter, Sizes
from finitepool_kernels.methods.lattice.counts import is_past_all_jumps
from finitepool_kernels.methods.lattice.passes import Passes
from finitepool_kernels.methods.lattice.view import LinearOnLattice
from finitepool_kernels.methods.shared.case import Case, Question
from finitepool_kernels.methods.shared.route import DEFAULT_DIGITS, Asked, Declined, Outcome, Route, Waiting
from finitepool_kernels.methods.shared.solver import slowdown
from finitepool_kernels.methods.transforms import effort
from finitepool_kernels.numbers.results import Estimate, Goal
from finitepool_kernels.quantities.declaration import Quantity, Reads


class Inversion(Route):
    method = "inversion"
    fans_out = True
    in_floats = False

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.lines, self._default_digits = self._lines(), cache(self._compute_default_digits)

    def _lines(self) -> Lines:
        return Lines(self.case, self.goal)

    def _inverter(self, nodes: Mapping[str, str]) -> Inverter:
        return Inverter(self.lines, EngineSummer(nodes, self.case.accuracy.engine))

    def serves(self, question: Question) -> bool:
        return True

    def default_digits(self, question: Question) -> int:
        """The same for all the times of a band, which share their nodes."""
        return self._default_digits(question.quantity, band_of(question.t))

    def _compute_default_digits(self, quantity: Quantity, band: int) -> int:
        earliest = Question(quantity, last_time_of(band - 1))
        lattice = self.lines.lattice
        return lattice.default_digits if is_past_all_jumps(lattice, earliest) else DEFAULT_DIGITS[self.case.roughness]

    def seconds(self, questions: Sequence[Question]) -> float:
        sizes, channels = self.case.sizes, set(map(Channel.of, questions))
        nodes = self.lines.setup(min(channels, key=lambda own: own.band)).line.first_size * (
            2 + 3 * self.case.roughness
        )
        whole_pmf = any(question.reads is Reads.PMF for question in questions)
        each = effort.pass_seconds(self.case.model, sizes.m, sizes.top, whole_pmf)
        each += 1e-5 * nodes * (sizes.m + 1) * len({band_of(question.x) for question in questions if question.x})
        slower = slowdown(self.case.accuracy.engine, self.goal(questions[0]).digits)
        return each * nodes * len({channel.band for channel in channels}) * slower

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        inverter, outcomes = self._inverter(nodes), dict[Question, Outcome]()
        questions = [question for question, _ in asked]
        of_atoms = cache(lambda channel: self._of_atoms([own for own in questions if Channel.of(own).band == channel]))
        for question, progress in sorted(asked, key=lambda own: (band_of(own.question.t), own.question.quantity.name)):
            sizes = progress if isinstance(progress, Sizes) else None
            exact_part = partial(lambda own: of_atoms(band_of(own.t))[own], question)
            found = inverter.invert(question, self.goal(question), sizes, exact_part)
            if isinstance(found, Waiting):
                outcomes[question] = found
            else:
                outcomes[question] = Declined() if self.in_floats and found.lacks_precision else list(found.estimates)
        return outcomes

    def _of_atoms(self, questions: Sequence[Question]) -> dict[Question, list[Estimate]]:
        """What the nodes leave out, for those of these questions whose nodes leave anything."""
        own = [question for question in questions if self.lines.setup(Channel.of(question)).without_atoms]
        finer = Goal(self.goal(own[0]).digits + 3, floor=1)
        return dict(Passes(self.lines.lattice).estimates(own, finer, self.in_floats, LinearOnLattice))

    def compute_nodes(self, keys: Sequence[str]) -> dict[str, str]:
        texts: dict[str, str] = {}
        for (*_, start), channels in self.lines.blocks(keys).items():
            texts |= self._compute_block(channels, start)
        return texts

    def _compute_block(self, channels: Mapping[str, Channel], start: int) -> dict[str, str]:
        return compute_block(self.lines, channels, start)
