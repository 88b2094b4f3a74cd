"""The price and the expected SNR of a job that is read in several bases, at any number of shots."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qconv.circuits.program import amplified_angle
from qconv.classical.arrays import ROUNDING
from qconv.compiler.batch import CompiledCircuit
from qconv.compiler.select.candidates import Compiled
from qconv.devices import faults
from qconv.emulators import methods
from qconv.experiments.bases.decoder import BasisDecoder
from qconv.limits import MAX_SHOTS
from qconv.planning.base import JobRequest
from qconv.planning.targets import snr_to_aim_for
from qconv.records.tags import Tag
from qconv.scheduling.programs import PackingRules, ProgramPlan, ShotLoad, price_of
from qconv.scheduling.shots import highest
from qconv.scoring.snr import BEST_SNR, phase_aligned


@dataclass(frozen=True)
class BasisJobModel:
    """The price and the expected SNR of a job, as functions of the shots of each circuit."""

    request: JobRequest
    compiled: Compiled
    decoder: BasisDecoder
    circuits: Mapping[Tag, CompiledCircuit]
    rows: Sequence[Sequence[Tag]]
    """Each circuit with its conjugate. Any unamplified one comes last."""
    rules: PackingRules

    def programs(self, shots: int) -> list[ProgramPlan]:
        """Return the programs, if each circuit of each basis gets these shots."""
        step, count = self.rules.capacity, len(self.decoder.axes)
        bases, lengths = self.rows[:count], self.rows[count:]
        groups = [(bases[start : start + step], shots) for start in range(0, count, step)]
        groups += [([row], self._length_shots(shots)) for row in lengths]
        return [one for group in groups for one in self.rules.programs(*group)]

    def _length_shots(self, shots: int) -> int:
        """Return the shots of the unamplified circuit, whose accepted share noise biases least.

        The length is one number beside the state's 2^n, so the total error is least when its share
        of the shots goes as 2^(-n/2). The factor of 2 is for its lower price and acceptance.
        """
        wanted = round(2 * len(self.decoder.axes) * shots / 2 ** (self.decoder.n / 2))
        return min(max(wanted, shots), MAX_SHOTS)

    def price(self, shots: int) -> float:
        """Return the price of the whole job."""
        loads = {t: ShotLoad(own.price, own.native.broadcasts) for t, own in self.circuits.items()}
        return price_of(self.programs(shots), loads, self.request.device)[0]

    @cached_property
    def _unamplified_share(self) -> float:
        """The noiseless chance that the flags read 0. An unknown one is that of random flags."""
        return self.compiled.construction.flag_probability() or 0.5**self.decoder.flag_bits

    @cached_property
    def _noise(self) -> tuple[float, float]:
        """The share of shots whose flags read 0 on the device, and the background among them."""
        compiled, decoder, n = self.compiled, self.decoder, self.decoder.n
        forecast = compiled.forecast() if len(decoder.kept) == 2**n else None
        if forecast:
            accepted = forecast.accepted
            fidelity = forecast.fidelity / max(1 - compiled.construction.shortfall(), ROUNDING)
        else:
            errors = faults.expected_errors(compiled.main, compiled.device)
            share = math.sin(amplified_angle(self._unamplified_share, decoder.rounds)) ** 2
            fidelity, accepted = faults.predicted(errors, share, n, decoder.flag_bits)
        return accepted, min(max(1 - fidelity, 0) / (1 - 0.5**n), 1)

    @cached_property
    def _target(self) -> tuple[float, float]:
        """The output's squared spread and its noiseless squared error, as shares of the squared
        length of the whole register. An unknown output is taken to be white."""
        construction, decoder = self.compiled.construction, self.decoder
        output, exact = construction.output(), construction.inputs.ideal()
        if output is None or exact is None:
            spread = max(len(decoder.kept) - 1, 1) / 2**decoder.n
            return spread, spread * decoder.approximation_error**2
        exact = exact * (construction.inputs.problem.unit / construction.scale)
        found = phase_aligned(output[decoder.kept], exact)
        if decoder.real:  # A real fit drops the imaginary errors of lossy gates.
            turn = np.exp(-1j * np.angle(exact[np.abs(exact).argmax()]))
            found, exact = (found * turn).real, exact * turn
        miss = found - exact
        whole, spread = np.linalg.norm(output), np.linalg.norm(exact - exact.mean())
        if spread <= 100 * ROUNDING * np.linalg.norm(exact):  # A constant output keeps its mean.
            spread = np.linalg.norm(exact)
        return float(spread / whole) ** 2, float(np.linalg.norm(miss) / whole) ** 2

    def snr(self, shots: int) -> float:
        """Return the SNR in dB of the expected squared error."""
        # These load scipy's optimisers, which no other planner needs.
        from qconv.experiments.bases.forecast import expected_error
        from qconv.experiments.bases.length import Acceptance, Postselection

        decoder, (share, background), (spread, loss) = self.decoder, self._noise, self._target
        n, each = decoder.n, shots * self.request.copies
        main = Acceptance(share * each * len(decoder.axes), each * len(decoder.axes))
        extra = self._length_shots(shots) * self.request.copies
        plain = Acceptance(self._unamplified_share * extra, extra) if decoder.rounds else None
        flags = Postselection(decoder.flag_bits, main, decoder.rounds, plain)
        error = expected_error(n, decoder.real, flags, background, len(decoder.kept) / 2**n)
        return min(10 * math.log10(spread / (error + loss)), BEST_SNR)

    @cached_property
    def most_shots(self) -> int:
        """The most shots of each circuit that qconv and any emulator allow."""
        request = self.request
        most = MAX_SHOTS // request.copies
        if request.options.emulated:
            noise = request.config.noise_factor
            most = min(most, methods.shot_limit(self.compiled.main, request.device, noise))
        return max(most, 1)

    @property
    def cap(self) -> float | None:
        """The most SNR that noise and loss allow, or None if shots always raise it."""
        most, fewer = self.snr(MAX_SHOTS), self.snr(MAX_SHOTS // 4)
        # Without a cap, four times the shots gain 6 dB.
        return most if most - fewer < 3 else None

    def shots_for(self, snr: float, budget: float = math.inf) -> int:
        """Return the shots that reach `snr`, as far as they are worth buying and affordable."""
        aim = snr_to_aim_for(snr, len(self.decoder.kept), self.cap or math.inf)
        enough = highest(lambda at: self.snr(math.ceil(at)) < aim, 0.5, MAX_SHOTS)
        shots = min(math.ceil(enough) + 1, self.most_shots)
        if self.price(shots) <= budget:
            return shots
        return int(highest(lambda at: self.price(int(at)) <= budget, 1, shots, steps=24))
