#!/bin/sh
# Fails unless a design can be tested and repaired: check.sh DESIGN SIGNAL STAGE
set -eu
design=$1 signal=$2 stage=$3

# The exit status is 1 after a false alarm, or if too few of the faults that matter are caught.
fpaactl coverage "$design" --input "$signal" --min-coverage 95% -o coverage.html

# A fault that is never seen leaves the state healthy, so ask for the repair itself.
fpaactl drill "$design" --input "$signal" --fault "$stage:dead" --json >drill.json
grep '"repaired": true' drill.json
