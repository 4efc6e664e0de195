.PHONY: detector-thresholds detectors

# Remake rvpsim/thresholds/data/{matched,likelihood}.solved.json.
detector-thresholds: .venv/.all
	$(BIN)/python -m rvpsim.censor.shipped

# The figures and pictures of docs/detectors.md. LEVEL2 names a NEXRAD Level II file.
detectors: .venv/.all
	$(BIN)/rvpsim evaluate curves --out build/curves
	$(BIN)/rvpsim evaluate curves --grid --detector matched --detector uniform-sum --trials 20000
	for scan in "" "--pulses 52 --waveform doppler --prt-s 986.7e-6"; do \
		$(BIN)/rvpsim thresholds pfa --detector matched $$scan --count 1e8 || exit; \
		$(BIN)/rvpsim thresholds pfa --detector matched $$scan --count 1e7 --pfa 1e-4 || exit; \
	done
	$(BIN)/rvpsim evaluate noise-ratio --prt-s 3106.7e-6
	$(BIN)/rvpsim evaluate doubling storm --out build/storm
	$(if $(LEVEL2),$(BIN)/rvpsim evaluate doubling $(LEVEL2) --out build/level2)
	$(BIN)/rvpsim budget
