"""The columns of the MATPOWER case format, counted from 0."""

from enum import IntEnum


class Bus(IntEnum):
    BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
    LAM_P, LAM_Q, MU_VMAX, MU_VMIN = range(13, 17)


class Gen(IntEnum):
    GEN_BUS, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN = range(10)
    MU_PMAX, MU_PMIN, MU_QMAX, MU_QMIN = range(21, 25)
    PC1, PC2, QC1MIN, QC1MAX, QC2MIN, QC2MAX = range(10, 16)
    RAMP_AGC, RAMP_10, RAMP_30, RAMP_Q, APF = range(16, 21)


class Branch(IntEnum):
    F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS = range(11)
    PF, QF, PT, QT, MU_SF, MU_ST = range(13, 19)
    ANGMIN, ANGMAX = range(11, 13)
    MU_ANGMIN, MU_ANGMAX = range(19, 21)


class Cost(IntEnum):
    MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)


class DcLine(IntEnum):
    F_BUS, T_BUS, BR_STATUS, PF, PT, QF, QT, VF, VT, PMIN, PMAX = range(11)
    QMINF, QMAXF, QMINT, QMAXT, LOSS0, LOSS1 = range(11, 17)


class BusType(IntEnum):
    PQ, PV, REF, NONE = range(1, 5)


class CostModel(IntEnum):
    PW_LINEAR, POLYNOMIAL = range(1, 3)


def _numbered(members: type[IntEnum], first: int) -> dict[str, int]:
    return {member.name: member + first for member in members}


# What MATPOWER's functions return. Case files unpack them by position, so the members above are
# declared in the order of those results, which is not always the order of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered(BusType, 0) | _numbered(Bus, 1),
    "idx_gen": _numbered(Gen, 1),
    "idx_brch": _numbered(Branch, 1),
    "idx_cost": _numbered(CostModel, 0) | _numbered(Cost, 1),
}
