"""`retherm convert` gives what the library's smearing, flow and gauge fixing give."""

import numpy as np
import pytest

import retherm as rt


@pytest.mark.parametrize(
    ("options", "change"),
    [
        ("--smear STOUT --steps 2 --weight 0.12", lambda u: rt.smear(u, "stout", 2, weight=0.12)),
        ("--smear hyp --weight 1,1,0.5", lambda u: rt.smear(u, "hyp", weight=(1, 1, 0.5))),
        ("--flow 0.3", lambda u: rt.flowed(u, 0.3)),
        (
            "--gauge coulomb --tolerance 1e-6 --flow 0.1 --smear ape --spatial",
            lambda u: rt.fix_gauge(
                rt.flowed(rt.smear(u, "ape", spatial=True), 0.1), "coulomb", 1e-6
            ),
        ),
    ],
)
def test_the_file_holds_the_changed_field(retherm, field, options, change):
    rt.save(field, "in.h5")
    assert retherm("convert", "in.h5", "out.h5", *options.split())[0] == 0
    np.testing.assert_array_equal(rt.load("out.h5").to_numpy(), change(field).to_numpy())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--steps 3", "pass --smear too"),
        ("--tolerance 1e-8", "pass --gauge too"),
        ("--smear hex", "--smear must be one of"),
        ("--smear ape --weight 0,5", "is one number"),
        ("--smear ape --weight half", "takes numbers"),
        ("--flow -1", "must not be negative"),
        ("--gauge axial", "--gauge must be one of"),
    ],
)
def test_bad_options_are_refused_before_the_file_is_read(retherm, options, message):
    status, _, said = retherm("convert", "absent.h5", "out.h5", *options.split())
    assert status == 2
    assert message in said
