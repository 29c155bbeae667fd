import errno
import signal
import subprocess
import sys

import pytest

import bayes_gm as gm
from bayes_gm.errors import InputError
from bayes_gm.io.atomic import check_writable, replacing


def test_replaces_through_a_link_and_keeps_the_mode(tmp_path):
    target, link = tmp_path / "model.nc", tmp_path / "latest.nc"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    with replacing(link) as temporary:
        temporary.write_text("new")
        assert (temporary.parent, target.read_text()) == (tmp_path, "old")
    assert (target.read_text(), target.stat().st_mode & 0o777, link.is_symlink()) == ("new", 0o640, True)


@pytest.mark.parametrize(
    ("error", "seen"), [(OSError(errno.ENOSPC, "full"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_failure_leaves_the_old_file(tmp_path, error, seen):
    target = tmp_path / "model.nc"
    target.write_text("old")
    with pytest.raises(seen), replacing(target) as temporary:
        temporary.write_text("half")
        raise error
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_text() == "old"


def test_check_writable(tmp_path):
    check_writable(tmp_path / "new.nc")
    assert not list(tmp_path.iterdir())
    for path in (tmp_path, tmp_path / "absent" / "new.nc", f"{tmp_path}/folder/", tmp_path / ("x" * 300)):
        with pytest.raises(InputError):
            check_writable(path)


@pytest.mark.parametrize("killed", [True, False], ids=["killed", "no room"])
def test_a_write_that_dies_half_way_leaves_the_old_suite(tmp_path, killed):
    target = tmp_path / "suite.nc"
    target.write_text("old")
    # At the size limit the kernel kills the process, or fails the write as on a full disk.
    program = f"""
import resource, signal, sys, numpy as np, xarray as xr, bayes_gm as gm
suite = xr.Dataset({{"acceleration": (("record", "time"), np.random.default_rng(0).random((100, 4000)))}})
save = gm.save_suite
signal.signal(signal.SIGXFSZ, signal.{"SIG_DFL" if killed else "SIG_IGN"})
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))
try:
    save(suite, sys.argv[1])
except gm.InputError as error:
    print(error)
    sys.exit(2)
"""
    done = subprocess.run([sys.executable, "-B", "-c", program, target], capture_output=True, text=True)
    assert done.returncode == (-signal.SIGXFSZ if killed else 2) and target.read_text() == "old"
    assert killed or ("free space" in done.stdout and not done.stderr and list(tmp_path.iterdir()) == [target])


def test_a_loaded_model_can_be_overwritten(tmp_path):
    gm.load_model().save(tmp_path / "model.nc")
    loaded = gm.load_model(tmp_path / "model.nc")
    loaded.save(tmp_path / "model.nc")
    assert gm.load_model(tmp_path / "model.nc").fingerprint == loaded.fingerprint
