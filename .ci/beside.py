"""Run checks beside a command, so that no core is idle: ``beside.py "check one" two -- command``.

The checks' output follows the command's. The exit code is 1 if any of them fails.
"""

import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor


def _check(line: str) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(shlex.split(line), stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


if __name__ == "__main__":
    split = sys.argv.index("--")
    with ThreadPoolExecutor(1) as pool:
        checks = pool.map(_check, sys.argv[1:split])
        results = [subprocess.run(sys.argv[split + 1 :]), *checks]
    for result in results:
        sys.stdout.buffer.write(result.stdout or b"")
        print(f"{result.args[0]}: {'FAILED' if result.returncode else 'passed'}", flush=True)
    sys.exit(any(result.returncode for result in results))
