import os
import subprocess
import sys

from tests import needs


def test_the_papers_experiments_run_in_quick_mode(tmp_path):
    needs.module("matplotlib")
    needs.shared("corpus")
    needs.tool("sctk")
    script = needs.ROOT / "scripts/reproduce_paper.py"
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    subprocess.run(
        [sys.executable, script, "--quick", "--out", tmp_path], check=True, env=environment
    )
    assert [path.read_bytes()[1:4] for path in tmp_path.glob("*.png")] == [b"PNG"] * 6
    assert "| Agglomerative |" in (tmp_path / "results.md").read_text()
