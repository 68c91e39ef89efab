"""Start-up times, as ratios to importing numpy."""

import statistics
import subprocess
import sys
import time

COMMANDS = {
    "import numpy": ["-c", "import numpy"],
    "import spikenet": ["-c", "import spikenet"],
    "import spikenet, and use Network": ["-c", "import spikenet; spikenet.Network"],
    "spikenet --help": ["-m", "spikenet", "--help"],
    "spikenet replicate, 10 replicates": ["-m", "spikenet", "replicate", "--replicates", "10"],
}


def main():
    seconds = {name: [] for name in COMMANDS}
    for _ in range(7):
        for name, arguments in COMMANDS.items():
            began = time.perf_counter()
            subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
            seconds[name].append(time.perf_counter() - began)
    unit = statistics.median(seconds["import numpy"])
    for name, values in seconds.items():
        print(f"{name}: {statistics.median(values) / unit:.2f} × import numpy")


if __name__ == "__main__":
    main()
