"""RadarKit's compressed I/Q files, `.rkc`, which are dumps of its C structures on a 64-bit machine."""
