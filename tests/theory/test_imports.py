import subprocess
import sys


def test_heavy_libraries_load_only_when_needed():
    script = (
        "import sys; from udov_mesa import theory; theory.fdov([6, 7], 6, 3);"
        "print(*{'mesa', 'numba', 'scipy', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == ""
