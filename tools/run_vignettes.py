"""Run the code blocks of the README and of every vignette, in order, in a scratch folder.

Consecutive blocks of one language share a session. Blocks marked "no-run" are skipped.
"""

import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from pathlib import Path

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|r)\n(.*?)^```", re.MULTILINE | re.DOTALL)
INTERPRETERS = {"python": sys.executable, "r": "Rscript"}


def run(page: Path) -> str:
    blocks, printed = BLOCK.findall(page.read_text(encoding="utf-8")), ""
    if not blocks:
        raise SystemExit(f"{page.name} has no code to run")
    with tempfile.TemporaryDirectory() as folder:
        for language, run_of_blocks in groupby(blocks, key=lambda block: block[0]):
            script = Path(folder, "script")
            script.write_text("\n".join(code for _, code in run_of_blocks), encoding="utf-8")
            command = [INTERPRETERS[language], str(script)]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            printed += done.stdout
            if done.returncode:
                raise SystemExit(f"{page.name} failed:\n{printed}{done.stderr}")
    return f"==== {page.name}\n{printed}"


if __name__ == "__main__":
    pages = [Path(name) for name in sys.argv[1:]]
    pages = pages or [ROOT / "README.md", *sorted(ROOT.glob("vignettes/*.md"))]
    with ThreadPoolExecutor(2) as pool:
        print(*pool.map(run, pages), sep="\n")
