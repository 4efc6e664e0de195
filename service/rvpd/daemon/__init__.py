"""The daemon. Data moves one way: ingest, schedule, pool (whose processes run `worker`), publish."""
