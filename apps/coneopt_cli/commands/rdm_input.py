"""From the options of `coneopt rdm` to a Hamiltonian."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pyscf import lib

import coneopt_rdm
from coneopt.errors import InputError
from coneopt.settings import Settings
from coneopt.threads import thread_count, using_threads
from coneopt_cli.outcome import Context
from coneopt_rdm import Hamiltonian
from coneopt_rdm.casscf import OptimisedOrbitals
from coneopt_rdm.inputs.molecule import MolecularHamiltonian

_Options = dict[str, Any]

_SWITCHES = {"frozen_core": False, "casscf": False, "symmetry": True, "periodic": True}
_FLAGS = {"symmetry": "--no-symmetry", "periodic": "--open"}


def read_hamiltonian(arguments: Mapping[str, Any]) -> Hamiltonian:
    """An option that the chosen input would ignore is refused."""
    given = {name: value for name, value in arguments.items() if value is not _SWITCHES.get(name)}
    inputs: list[str] = [name for name in ("file", "atom", "hubbard", "random") if name in given]
    if len(inputs) != 1:
        raise InputError("give exactly one of FILE, --atom, --hubbard and --random")
    kind, source = inputs[0], given[inputs[0]]
    if kind == "file":
        kind = "atom" if _is_geometry(source, "basis" in given) else "fcidump"
    title, read, accepted = _INPUTS[kind]
    for name in given:
        if name not in accepted and any(name in other.options for other in _INPUTS.values()):
            flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
            raise InputError(f"{flag} does not apply to {title}")
    return read(source, {name: given[name] for name in accepted if name in given})


def optimised(hamiltonian: Hamiltonian, conditions: str, context: Context) -> OptimisedOrbitals:
    assert isinstance(hamiltonian, MolecularHamiltonian)
    return coneopt_rdm.optimise_orbitals(
        hamiltonian,
        conditions,
        context.settings,
        report=lambda step, energy: context.say(f"CASSCF step {step}: {energy:.8f} hartree"),
    )


@contextmanager
def one_thread_pool(settings: Settings) -> Iterator[None]:
    """Give the threads to PySCF's OpenMP loops, and none to BLAS, which would compete for them."""
    with using_threads(settings.threads), lib.with_omp_threads(thread_count()):
        yield


def _is_geometry(file: Path, has_basis: bool) -> bool:
    name = file.name.lower()
    return name.endswith((".xyz", ".xyz.gz")) or (has_basis and "fcidump" not in name)


def _molecule(atoms: str | Path, options: _Options) -> Hamiltonian:
    if "basis" not in options:
        raise InputError("a molecule needs --basis, such as sto-3g")
    if "frozen" in options:
        if "frozen_core" in options:
            raise InputError("give --frozen-core or --frozen, not both")
        options["frozen_core"] = options.pop("frozen")
    if "cas" in options:
        options["cas"] = _integers("--cas", options["cas"], "NORB,NELEC, as in 6,6", count=2)
    if "active" in options:
        options["active"] = _integers("--active", options["active"], "orbitals, as in 3,4,7")
    options.pop("casscf", None)
    return coneopt_rdm.molecule(atoms, **options)


def _fcidump(file: Path, options: _Options) -> Hamiltonian:
    if "irrep" in options:
        (options["irrep"],) = _integers("--irrep", options["irrep"], "a number of ORBSYM", count=1)
    return coneopt_rdm.read_fcidump(file, **options)


def _hubbard(sites: str, options: _Options) -> Hamiltonian:
    if "u" not in options:
        raise InputError("a Hubbard model needs --u, the repulsion on a site")
    return coneopt_rdm.hubbard(_integers("--hubbard", sites, "sites, as in 6 or 2x4"), **options)


def _random(size: str, options: _Options) -> Hamiltonian:
    orbitals, particles = _integers("--random", size, "NORB,NELEC, as in 8,4", count=2)
    return coneopt_rdm.random_hamiltonian(orbitals, particles, **options)


def _integers(flag: str, text: str, expected: str, count: int | None = None) -> tuple[int, ...]:
    words = re.split(r"\s*[,x×]\s*|\s+", text.lower().strip("()[] "))
    if count not in (None, len(words)) or not all(re.fullmatch("[0-9]{1,9}", w) for w in words):
        raise InputError(f"{flag} takes {expected}, not {text!r}")
    return tuple(int(word) for word in words)


class _Input(NamedTuple):
    title: str
    read: Callable[[Any, _Options], Hamiltonian]
    options: list[str]


_INPUTS = {
    "atom": _Input(
        "a molecule",
        _molecule,
        [
            *("basis", "charge", "spin", "unit", "irrep", "symmetry"),
            *("cas", "active", "frozen", "frozen_core", "casscf"),
        ],
    ),
    "fcidump": _Input("an FCIDUMP file", _fcidump, ["electrons", "spin", "irrep"]),
    "hubbard": _Input(
        "a Hubbard model", _hubbard, ["u", "t", "electrons", "spin", "periodic", "symmetry"]
    ),
    "random": _Input("a random Hamiltonian", _random, ["seed"]),
}
