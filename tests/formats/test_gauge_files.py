import resource
import signal
import struct
import subprocess
import sys

import h5py
import numpy as np
import plain
import pytest

import retherm as rt
from retherm.base.gauge_formats import SUFFIXES
from retherm.formats import lime
from retherm.formats.files import save_with_provenance


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a gauge file"


def stored(field, path, format):
    rt.save(field, path, format)
    return path.read_bytes()


def refusal(path, **options):
    with pytest.raises(rt.InputError) as caught:
        rt.load(path, **options)
    message = str(caught.value)
    assert message.startswith(f"{path}: ")
    assert "\n" not in message
    return message


@pytest.mark.parametrize("format", SUFFIXES)
def test_round_trips_on_random_shapes(path, format):
    random = np.random.default_rng(1)
    for shape in [*2 * random.integers(1, 5, (6, 4)), (18, 18, 14, 2)]:  # the last spans chunks
        field = rt.GaugeField.hot(shape, seed=int(shape[0]))
        rt.save(field, path, format)
        expected = field.to_numpy().astype(np.complex64 if format == "milc" else complex)
        np.testing.assert_array_equal(rt.load(path).to_numpy(), expected)


@pytest.mark.parametrize(
    "algorithm", [rt.HeatBath(6), rt.HeatBath(6, 1), rt.HMC(6, 5, 1)], ids=repr
)
def test_two_rows_keep_every_bit_of_an_updated_field(field, path, algorithm):
    chain = rt.Chain(field, algorithm, seed=1)
    chain.advance(1)
    save_with_provenance(chain.field, path, {}, without_last_row=True)
    assert rt.load(path).to_numpy().tobytes() == chain.field.to_numpy().tobytes()


@pytest.mark.parametrize("format", SUFFIXES)
def test_every_truncation_is_refused(path, format):
    data = stored(rt.GaugeField.hot((2, 2, 2, 4), seed=1), path, format)
    cuts = {
        0,
        1,
        23,
        24,
        95,
        96,
        144,
        len(data) - 8,
        *np.random.default_rng(2).integers(len(data) - 8, size=150),
    }
    if format in ("ildg", "scidac"):
        cuts |= {k for k in range(len(data)) if data[k : k + 4] == lime.MAGIC}
    for cut in cuts:
        path.write_bytes(data[:cut])
        assert any(cause in refusal(path) for cause in ("truncated", "empty", "corrupt"))


@pytest.mark.parametrize("format", SUFFIXES)
def test_no_bit_flip_gives_a_wrong_field(path, format):
    data = stored(rt.GaugeField.hot((2, 2, 2, 4), seed=1), path, format)
    expected, random, refused = rt.load(path).to_numpy(), np.random.default_rng(3), 0
    # Half of the flips go to the first bytes, where the headers are.
    for bit in [*random.integers(8 * 1500, size=400), *random.integers(8 * len(data), size=400)]:
        damaged = bytearray(data)
        damaged[bit // 8] ^= 1 << bit % 8
        path.write_bytes(damaged)
        try:
            found = rt.load(path).to_numpy()
        except rt.InputError:
            refused += 1
            continue
        # openQCD has no checksum, so a flip far down a mantissa cannot be seen.
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8 if format == "openqcd" else 0)
    assert refused > 300  # the links are over nine tenths of the file


def nersc_file(links, floating_point, dtype, rows, **keys):
    data = links.transpose(3, 2, 1, 0, 4, 5, 6)[..., :rows, :].astype(dtype, order="C")
    checksum = data.astype(data.dtype.newbyteorder("<")).view("<u4").sum(dtype=np.uint64) % 2**32
    keys = {
        "DATATYPE": "4D_SU3_GAUGE" + "_3x3" * (rows == 3),
        **{f"DIMENSION_{k + 1}": extent for k, extent in enumerate(links.shape[:4])},
        "CHECKSUM": f"{checksum:x}",
        "FLOATING_POINT": floating_point,
        **keys,
    }
    lines = "".join(f"{key}=  {value}\r\n" for key, value in keys.items())
    return f"BEGIN_HEADER\r\n{lines}END_HEADER\r\n".encode() + data.tobytes()


@pytest.mark.parametrize("rows", [2, 3])
@pytest.mark.parametrize(
    ("floating_point", "dtype"),
    [
        ("", ">c8"),
        ("IEEE32", "<c8"),
        ("IEEE32", ">c8"),
        ("IEEE64", "<c16"),
        ("IEEE64", ">c16"),
        ("IEEE64LITTLE", "<c16"),
    ],
)
def test_nersc_dialects(field, path, floating_point, dtype, rows):
    path.write_bytes(nersc_file(field.to_numpy(), floating_point, dtype, rows))
    np.testing.assert_allclose(rt.load(path).to_numpy(), field.to_numpy(), rtol=0, atol=3e-7)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"CHECKSUM": "abc"}, "wrong checksum"),
        ({"PLAQUETTE": "0.123"}, "wrong plaquette"),
        ({"PLAQUETTE": "nan"}, "not a number"),
        ({"DATATYPE": "4D_SU9_GAUGE"}, "gauge group"),
        ({"DATATYPE": "4D_SU3_GAUGE_SMALL"}, "GLU's storage of N² - 1 numbers for a link"),
        ({"BOUNDARY_4": "OPEN"}, "periodic"),
        ({"DIMENSION_1": 3}, "must be even"),
        ({"DIMENSION_1": 10**15}, "over the limit"),
        ({"DIMENSION_1": 10**6}, "header is wrong"),
        ({"DIMENSION_4": ""}, "lacks DIMENSION_4"),
    ],
)
def test_faults_in_a_nersc_header_are_named(field, path, keys, cause):
    path.write_bytes(nersc_file(field.to_numpy(), "IEEE64BIG", ">c16", 3, **keys))
    assert cause in refusal(path)


@pytest.mark.parametrize(("factor", "cause"), [(-1, "not in SU(3)"), (np.nan, "not finite")])
def test_a_valid_checksum_does_not_excuse_bad_links(field, path, factor, cause):
    links = field.to_numpy()
    links[:, :, :, -1] *= factor
    path.write_bytes(nersc_file(links, "IEEE64BIG", ">c16", 3))
    assert cause in refusal(path)


def test_milc_in_the_other_byte_order(field, path):
    data = stored(field, path, "milc")
    expected = rt.load(path).to_numpy()
    path.write_bytes(np.frombuffer(data, "<u4").astype(">u4").tobytes())
    np.testing.assert_array_equal(rt.load(path).to_numpy(), expected)


@pytest.mark.parametrize("order", "<>")
def test_milc_in_double_precision_as_glu_writes_it(field, path, order):
    links = field.to_numpy().transpose(3, 2, 1, 0, 4, 5, 6).copy()
    sums = [0, 0]
    for k, bits in enumerate(links.view(np.uint64).ravel().tolist()):
        word = ((bits >> 32) + bits) % 2**32
        for which, turn in enumerate((k % 29, k % 31)):
            sums[which] ^= (word << turn | word >> 32 - turn) % 2**32
    header = struct.pack(f"{order}5i64si2I", 20104, *field.shape, b"", 0, *sums)
    data = bytearray(header + links.astype(f"{order}c16").tobytes())
    path.write_bytes(data)
    np.testing.assert_array_equal(rt.load(path).to_numpy(), field.to_numpy())
    data[-4] ^= 1
    path.write_bytes(data)
    assert "wrong checksum" in refusal(path)


def test_bqcds_plaquette_record_is_verified(field, path):
    def write(links):
        with path.open("wb") as file:
            data = links.transpose(3, 2, 1, 0, 4, 5, 6).astype(">c16").tobytes()
            lime.write_record_header(file, "ildg-binary-data", len(data))
            file.write(data)
            lime.write_text_record(file, "bqcd-plaquette", f" {rt.plaquette(field):.10f}\n")

    write(links := field.to_numpy())
    np.testing.assert_array_equal(rt.load(path, shape=field.shape).to_numpy(), links)
    links[:, :, :, 2] = links[:, :, :, 5]
    write(links)
    message = refusal(path, shape=field.shape)
    assert f"wrong plaquette: the header states {rt.plaquette(field):.10f}".rstrip("0") in message


def openqcd_file(links, path, plaquette):
    data = stored(rt.GaugeField.from_numpy(links), path, "openqcd")
    path.write_bytes(data[:16] + struct.pack("<d", 3 * plaquette) + data[24:])


@pytest.mark.parametrize("first_slice", ["fixed", "open"])
def test_schroedinger_functional_boundaries_are_named(field, path, first_slice):
    links = field.to_numpy()
    if first_slice == "fixed":
        links[:, :, :, 0, :3] = np.diag(np.exp([0.1j, 0.2j, -0.3j]))
    # The header also counts the spatial plaquettes of the fixed slice at the time T, which are 1.
    stated = rt.plaquette(rt.GaugeField.from_numpy(links)) + 3 / (6 * field.shape[3])
    if first_slice == "open":
        # The last time links lead to that slice, and so have nothing to do with the first.
        links[:, :, :, -1, 3] = plain.random_unitary(field.shape[:3], 1)
    openqcd_file(links, path, stated)
    assert "most likely because it has Schrödinger-functional boundaries" in refusal(path)


def test_damage_is_not_taken_for_such_boundaries(field, path):
    links = field.to_numpy()
    links[:, :, :, 2] = links[:, :, :, 5]
    openqcd_file(links, path, rt.plaquette(field))
    assert "wrong plaquette" in refusal(path)


@pytest.mark.parametrize("dtype", [">c8", ">c16"])
def test_a_lime_file_without_metadata_takes_a_shape(field, path, dtype):
    data = field.to_numpy().transpose(3, 2, 1, 0, 4, 5, 6).astype(dtype).tobytes()
    with path.open("wb") as file:
        lime.write_record_header(file, "ildg-binary-data", len(data))
        file.write(data)
    assert "give the shape" in refusal(path)
    assert "bytes of links" in refusal(path, shape=(2, 2, 2, 2))
    assert rt.plaquette(rt.load(path, shape=field.shape)) == pytest.approx(rt.plaquette(field))


def test_other_gauge_groups_and_boundaries_are_named(field, path):
    path.write_bytes(stored(field, path, "ildg").replace(b"su3gauge", b"su2gauge"))
    assert "gauge group" in refusal(path)
    path.write_bytes(stored(field, path, "scidac").replace(b"<colors>3", b"<colors>4"))
    assert "gauge group" in refusal(path)
    path.write_bytes(struct.pack("<4id", 4, 4, 4, 4, 1.0) + bytes(4**4 * 256))
    assert "SU(2)" in refusal(path)


def test_files_that_are_not_gauge_fields(path):
    assert "No such file" in refusal(path)
    assert "folder" in refusal(path.parent)
    path.write_text("lattice: 12^4\nbeta: 5.96\nseed: 100\n")
    assert "unknown format" in refusal(path)
    with h5py.File(path, "w") as file:
        file["links"] = plain.random_unitary((2,), 1)
    assert "not of the kind retherm-field" in refusal(path)


def test_a_newer_format_version_is_refused(field, path):
    rt.save(field, path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    assert "upgrade retherm" in refusal(path)


def test_a_file_too_large_for_memory_is_refused_before_it_is_read(path, monkeypatch):
    with path.open("wb") as file:
        file.write(struct.pack("<4id", 64, 64, 64, 64, 1.8))
        file.truncate(24 + 576 * 64**4)  # sparse
    monkeypatch.setattr("retherm.base.machine.free_memory", lambda: 10**9)
    assert "GB of memory" in refusal(path)


@pytest.mark.any_width
def test_a_full_disk_leaves_the_old_file_and_no_partial_one(path):
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))

    program = f"""
import retherm as rt
for format in {list(SUFFIXES)}:
    try:
        rt.save(rt.GaugeField.cold([8] * 4), {str(path)!r}, format)
    except rt.InputError as error:
        print(error)
"""
    path.write_text("old")
    done = subprocess.run(
        [sys.executable, "-c", program], preexec_fn=limit_file_size, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout == f"{path}: cannot be written: File too large\n" * len(SUFFIXES)
    assert [(each, each.read_text()) for each in path.parent.iterdir()] == [(path, "old")]
