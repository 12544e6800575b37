"""The least that a build must do: parse the input on one core, and write that many bytes.

python benchmarks/floor.py EXTRACTS OUTPUT_DIR FILES BYTES_PER_FILE
"""

import os
import sys
from pathlib import Path

from pyarrow import csv


def main(extracts, output, files, size):
    options = csv.ReadOptions(use_threads=False, block_size=1 << 23)
    for path in Path(extracts).glob("*.csv"):
        csv.read_csv(path, options)
    content = os.urandom(int(size))
    Path(output).mkdir(parents=True, exist_ok=True)
    for number in range(int(files)):
        with Path(output, str(number)).open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())


if __name__ == "__main__":
    main(*sys.argv[1:])
