#!/bin/sh
# Starts a PSC job from $SAVEPOINT, whichever connector wrote it. The arguments go to `flink run`.
set -eu

restore=$(psc-migrate prepare "$SAVEPOINT" --cluster-uri "$CLUSTER_URI")
exec flink run -s "$restore" "$@"
