"""A job's programs: the rules for packing circuits into them, their names, and their price."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from qconv.devices.device import Device, Packing, ProgramLoad
from qconv.limits import MAX_SHOTS
from qconv.records.tags import Tag

MOST_IN_TURN = 128
"""Circuits in one of Quantinuum's programs. Its fee is then about 1% of 200 short shots of each."""


class ProgramPlan(NamedTuple):
    """The circuits that one program runs, and its shots."""

    tags: Sequence[Tag]
    shots: int


@dataclass(frozen=True)
class PackingRules:
    """How a job packs its rows of circuits, and what the device charges besides the shots.

    A row is the circuits that are subtracted or paired, and so must get equal shots.
    """

    program_fee: float = 0.0
    shots_per_fee: int = MAX_SHOTS
    """The most shots in one program. More take another, with its own fee."""
    job_fee: float = 0.0
    """The charge for a vendor job, where each of those takes only one count of shots."""
    shots_per_job: int = MAX_SHOTS
    """The most shots of all the programs in one such job."""
    packing: Packing = Packing.NONE
    capacity: int = 1
    """The most rows in one program."""
    least: int = 1
    """The fewest, where there are enough."""

    def programs(self, rows: Sequence[Sequence[Tag]], shots: int) -> list[ProgramPlan]:
        """Return the programs of some rows that run together.

        In turn, all their circuits share one program, and so share the machine's drift. Otherwise
        each circuit of a row has its own program, so that all of them run on the same qubits.
        """
        if self.packing is Packing.IN_TURN:
            return [ProgramPlan([tag for row in rows for tag in row], shots)]
        return [ProgramPlan(column, shots) for column in zip(*rows, strict=True)]


def packing_rules(
    device: Device,
    pack: bool | Literal["auto"],
    rows: int,
    row_prices: Sequence[float],
    places: int = 1,
) -> PackingRules:
    """Return the rules for so many rows, whose dearest has circuits at these prices a shot.

    `places` is how many circuits the device's chip holds side by side.
    """
    family, tariff = device.family, device.tariff
    rules = PackingRules(
        tariff.flat_charge,
        -(-MAX_SHOTS // tariff.programs(MAX_SHOTS, device)),
        tariff.job_charge,
        family.shots_in_a_job(1, device),
    )
    if not pack or family.packing is Packing.NONE:
        return rules
    if family.packing is Packing.SIDE_BY_SIDE:
        # Equal packs leave the chip's worst places empty.
        size = math.ceil(rows / math.ceil(rows / places))
        return replace(rules, packing=family.packing, capacity=size, least=size)
    affordable = (family.max_shot_cost or math.inf) / (tariff.margin * sum(row_prices))
    if affordable < 1:
        return rules
    capacity = int(min(max(MOST_IN_TURN // len(row_prices), 1), affordable))
    least = capacity if pack is True else math.ceil(rows / (family.max_programs or math.inf))
    return replace(rules, packing=family.packing, capacity=capacity, least=least)


def named(programs: Sequence[ProgramPlan]) -> dict[str, ProgramPlan]:
    """Return the programs by name. One that holds a single circuit has that circuit's name."""
    names, packs = [], 0
    for (first, *others), _ in programs:
        if not others:
            names.append(first.name)
            continue
        words = [f"pack{packs}", *["check"] * (first.role == "check")]
        if all(replace(tag, tile=first.tile) == first for tag in others):
            words.append(Tag(first.setting, fold=first.fold, is_conjugate=first.is_conjugate).name)
        elif first.fold > 1:
            words.append("folded")
        names.append("-".join(words))
        packs += 1
    return dict(zip(names, programs, strict=True))


class ShotLoad(NamedTuple):
    """What one shot of a circuit costs, and counts toward the vendor's limits."""

    price: float
    broadcasts: int = 0


def price_of(
    programs: Sequence[ProgramPlan], loads: Mapping[Tag, ShotLoad], device: Device
) -> tuple[float, float]:
    """Return the price of the programs, and the part of it that is fees and not shots."""
    combine = max if device.family.packing is Packing.SIDE_BY_SIDE else sum
    fees, for_shots, sent = 0.0, 0.0, []
    for tags, shots in programs:
        each = combine(loads[tag].price for tag in tags)
        fees, for_shots = fees + device.program_charges(shots), for_shots + shots * each
        broadcasts = sum(loads[tag].broadcasts for tag in tags)
        sent += [ProgramLoad(part, part * each, broadcasts) for part in device.split_shots(shots)]
    if device.tariff.job_charge:
        fees += device.tariff.job_charge * len(device.vendor_jobs(sent))
    return fees + for_shots, fees
