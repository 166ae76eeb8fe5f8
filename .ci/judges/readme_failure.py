"""Runs the commands of the README's failure, and compares their output with the sample below them."""

import re
import subprocess
import sys
from pathlib import Path

section: str = Path(sys.argv[1]).read_text(encoding="utf-8").split("## What a failure looks like")[1]
commands, sample = re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)[:2]
run = subprocess.run(["sh", "-ec", commands], capture_output=True, encoding="utf-8", check=False)
pattern: str = ".*".join(re.escape(part) for part in sample.split("…"))
if run.returncode != 1 or not re.fullmatch(pattern, run.stdout, re.DOTALL):
    sys.exit(f"the README shows:\n{sample}\nbut the commands exit {run.returncode}, and print:\n{run.stdout}{run.stderr}")
print("The README's failure is real")
