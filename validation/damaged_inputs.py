"""Puts damaged gauge files, histories and configs through the readers.

validation/damaged_inputs.md has the results.

python validation/damaged_inputs.py run [KIND...]   resumes, and updates those kinds' rows of
                                                    validation/data/damaged_inputs.csv
python validation/damaged_inputs.py case KIND N     repeats one case, and keeps its file

A case follows from its kind and number alone. It runs in a worker process, under a cap on time and
memory. The outcomes are kept in results/damaged_inputs, for as long as the sources are unchanged.

read             it gave what it should
refused          an InputError of one line
openqcd_digits   a link is off by under 1e-7, in a format that has no checksum
milc_extents     the right links on a wrong lattice, as MILC's checksums leave out its header
wrong            any other wrong field, or a history or config with numbers that its file lacks
crash            any other exception, a warning, or the death of the worker
hang             no answer within the cap
"""

import collections
import contextlib
import functools
import hashlib
import multiprocessing
import os
import re
import resource
import sys
import traceback
import warnings
from pathlib import Path

for _name in ("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_name, "1")

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
import psutil  # noqa: E402
import yaml  # noqa: E402

import retherm as rt  # noqa: E402
from retherm.analysis.autocorrelation import autocorrelation  # noqa: E402
from retherm.histories.columns import Choice  # noqa: E402
from retherm.histories.reading import read_history  # noqa: E402
from retherm.recipes.modes import load_config  # noqa: E402

FOLDER, TABLE = Path("results/damaged_inputs"), Path("validation/data/damaged_inputs.csv")
SEED, SECONDS, EXTRA_BYTES = 1, 10, 2**30
OUTCOMES = ("read", "refused", "openqcd_digits", "milc_extents", "wrong", "crash", "hang")
FORMATS = "hdf5", "nersc", "ildg", "scidac", "milc", "openqcd"
SHAPES = [(2, 2, 2, 2), (2, 2, 2, 4), (4, 2, 2, 2), (2, 4, 6, 2)]
CONFIGS = sorted(Path("config").glob("*.yaml"))
TOKENS = [
    *b"0 -1 1.5 1e999 1e-320 1e300 99999999999999999999 nan inf n/a true null 1,5 0x10".split(),
    *b"\" ' # , ; : - [ ] { } < > = &a *a <<: !!binary %".split(),
    *(b"", b" ", b"\t", b"\n", b"\r", b"\0", b"\xff\xfe", "²".encode(), b"9" * 5000, b"[" * 5000),
]


def pick(random, choices):
    return choices[random.integers(len(choices))]


def damaged_once(data, random):
    # Half of the damage goes to the first bytes, where the headers are.
    at = int(random.integers(min(len(data), pick(random, [100, 1500, len(data), len(data)])) or 1))
    length = int(2 ** random.uniform(0, 10))
    before, span, after = data[:at], data[at : at + length], data[at + length :]
    lines = data.split(b"\n")
    line, other = random.integers(len(lines), size=2)
    word = re.compile(rb"[\w.+-]+").search(data, at) or re.search(rb"\Z", data)
    flipped = bytes(byte ^ 1 << int(random.integers(8)) for byte in span[:1])
    damages = [
        lambda: before + flipped + data[at + 1 :],
        lambda: before + flipped + data[at + 1 :],
        lambda: before,
        lambda: before + after,
        lambda: before + span + span + after,
        lambda: before + bytes(len(span)) + after,
        lambda: before + random.bytes(len(span)) + after,
        lambda: before + after[:length] + span + after[length:],
        lambda: before + pick(random, TOKENS) + span + after,
        lambda: data + pick(random, [*TOKENS, span]),
        lambda: data[: word.start()] + pick(random, TOKENS) + data[word.end() :],
        lambda: b"\n".join([*lines[:line], *lines[line + 1 :]]),
        lambda: b"\n".join([*lines[:line], lines[other], *lines[line:]]),
        lambda: data.replace(b"\n", b"\r\n"),
    ]
    return pick(random, damages)()


def write_damaged(path, data, random):
    for _ in range(pick(random, [1, 1, 1, 2, 3])):
        data = damaged_once(data, random)
    path.write_bytes(data)
    return data


@functools.cache
def sound_gauge_file(shape, format, path):
    rt.save(rt.GaugeField.hot(shape, seed=SEED), path, format)
    return path.read_bytes(), rt.load(path).to_numpy()


def fault_of(format, found, expected):
    if format == "openqcd" and found.shape == expected.shape and abs(found - expected).max() < 1e-7:
        return "openqcd_digits"
    in_file_order = [links.transpose(3, 2, 1, 0, 4, 5, 6).ravel() for links in (found, expected)]
    return "milc_extents" if format == "milc" and np.array_equal(*in_file_order) else "wrong"


def gauge_file(random, path):
    format = pick(random, FORMATS)
    data, expected = sound_gauge_file(pick(random, SHAPES), format, path)
    write_damaged(path, data, random)
    found = rt.load(path).to_numpy()
    return "read" if np.array_equal(found, expected) else fault_of(format, found, expected)


def history(random, path):
    """Text has no checksum. So each row that the damage spared must be read as it was written, or
    be reported as skipped, and no more may be read than the file has other lines."""
    values = np.convolve(random.normal(size=random.integers(20, 120)), np.ones(4), "valid").round(9)
    names = pick(random, [["plaq"], ["update", "plaq"], ["stream", "traj", "plaq"]])
    delimiter = pick(random, [",", ";", " ", "\t"])
    rows = {
        delimiter.join(["ab"[k % 2], str(10 * k), f"{value:.9f}"][-len(names) :]): value
        for k, value in enumerate(values)
    }
    header = pick(random, ["", "# ", "A title\n\n"]) + delimiter.join(names)
    data = write_damaged(path, "\n".join([header, *rows, ""]).encode(), random)

    found = read_history(path, Choice(pick(random, [[], ["plaq"]])))
    replicas = [each.values for each in found.replicas]
    tau = autocorrelation(replicas, [each.updates for each in found.replicas])
    skipped = {n for each in found.skipped for a, b in each["lines"] for n in range(a, b + 1)}
    skipped.add(found.layout.header_line)
    lines = [line.decode("latin-1") for line in data.splitlines()]
    used = [line for n, line in enumerate(lines, 1) if n not in skipped]
    spared = collections.Counter(rows[line] for line in used if line in rows)
    read = collections.Counter(np.concatenate(replicas).tolist())
    credible = tau.status != "ok" or (tau.value > 0 and tau.gamma_value > 0)
    return "read" if spared <= read and read.total() == len(used) and credible else "wrong"


def numbers_in(keys, section=""):
    """By dotted key."""
    for name, value in keys.items():
        if isinstance(value, dict):
            yield from numbers_in(value, section if name == "<<" else f"{section}{name}.")
        else:
            with contextlib.suppress(TypeError, ValueError):
                yield section + name, float(value)


def config(random, path):
    """Damage can turn a config into another valid one. It must then hold the numbers that PyYAML
    finds in the file."""
    write_damaged(path, pick(random, CONFIGS).read_bytes(), random)
    found = dict(numbers_in(load_config([path], {}).model_dump(mode="json")))
    stated = dict(numbers_in(yaml.load(path.read_bytes(), yaml.BaseLoader)))
    # A stated number may be held as a list of one, and a name may be nan.
    wrong = (abs(found[key] - stated[key]) > 0 for key in stated.keys() & found.keys())
    return "wrong" if any(wrong) else "read"


KINDS = {"gauge": (gauge_file, 50_000), "history": (history, 5000), "config": (config, 20_000)}


def outcome_of(kind, number):
    """The outcome, and a line that explains it."""
    random = np.random.default_rng([SEED, list(KINDS).index(kind), number])
    try:
        with warnings.catch_warnings(action="error"):
            return KINDS[kind][0](random, FOLDER / f"{kind}.input"), ""
    except rt.InputError as error:
        return "crash" if "\n" in str(error) else "refused", repr(str(error)[:200])
    except Exception as error:
        where = traceback.extract_tb(error.__traceback__)[-1]
        return "crash", f"{Path(where.filename).name}:{where.lineno} {error!r:.200}"


def warm_up(kind):
    """Imports and compilation count against neither cap."""
    if kind == "gauge":
        for shape in SHAPES:
            for format in FORMATS:
                sound_gauge_file(shape, format, FOLDER / "gauge.input")
    elif kind == "history":
        rt.tau_int(np.arange(100))
    else:
        for path in CONFIGS:
            load_config([path], {})


def work(kind, first, results):
    warm_up(kind)
    cap = psutil.Process().memory_info().vms + EXTRA_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    results.send("ready")
    for number in range(first, KINDS[kind][1]):
        results.send(outcome_of(kind, number))


def outcomes_from(kind, first):
    """Those of one worker, up to the case that kills or stalls it."""
    results, sender = multiprocessing.Pipe(duplex=False)
    worker = multiprocessing.get_context("spawn").Process(target=work, args=(kind, first, sender))
    worker.start()
    sender.close()
    try:
        results.recv()
        for _ in range(first, KINDS[kind][1]):
            if not results.poll(SECONDS):
                yield "hang", ""
                return
            try:
                yield results.recv()
            except EOFError:
                yield "crash", "the worker died"
                return
    finally:
        worker.kill()
        worker.join()


def sources_digest():
    sources = [Path(__file__), *sorted(Path(rt.__file__).parent.rglob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


def run(kind):
    """Returns the number of failures."""
    log, cases = FOLDER / f"{kind}-{sources_digest()}.log", KINDS[kind][1]
    # A last line without its newline was cut short by a kill.
    lines = log.read_text().split("\n")[:-1] if log.exists() else []
    with log.open("w", buffering=1) as file:
        file.write("".join(f"{line}\n" for line in lines))
        while len(lines) < cases:
            with contextlib.closing(outcomes_from(kind, len(lines))) as outcomes:
                for outcome, explanation in outcomes:
                    lines.append(f"{outcome} {len(lines)} {explanation}")
                    print(lines[-1], file=file)

    counts = collections.Counter(line.split()[0] for line in lines)
    rows = pd.read_csv(TABLE).to_dict("records") if TABLE.exists() else []
    row = {"kind": kind, "cases": cases} | {outcome: counts[outcome] for outcome in OUTCOMES}
    by_kind = {each["kind"]: each for each in [*rows, row]}
    pd.DataFrame([by_kind[each] for each in KINDS if each in by_kind]).to_csv(TABLE, index=False)
    failures = [line for line in lines if line.startswith(("wrong", "crash", "hang"))]
    print(row, *failures[:20], sep="\n")
    return len(failures)


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    match sys.argv[1:]:
        case ["run", *kinds] if set(kinds) <= set(KINDS):
            sys.exit(sum(map(run, kinds or KINDS)) > 0)
        case ["case", kind, number] if kind in KINDS:
            print(*outcome_of(kind, int(number)), f"in {FOLDER}/{kind}.input")
        case _:
            sys.exit(__doc__)
