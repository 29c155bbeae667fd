import errno

import pytest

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
