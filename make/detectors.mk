.PHONY: detector-thresholds detectors spectra pooled estimators

# Remake rvpsim/thresholds/data/{matched,likelihood}.solved.json.
detector-thresholds: .venv/.all
	$(BIN)/python -m rvpsim.censor.shipped

# The figures and pictures of docs/evaluation.md. LEVEL2 names a NEXRAD Level II file.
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

# Those of the guide in docs/detectors.md, and the picture and times of docs/spectra.md.
spectra: .venv/.all .venv/.dev
	mkdir -p build
	$(FIGURES).spectra build
	$(FIGURES).spectra_speed

# Those of pooled, and the README's picture. Real noise needs RVPSIM_TEST_DATA.
pooled: .venv/.all .venv/.dev
	mkdir -p build
	$(BIN)/rvpsim evaluate curves --detector pooled --detector uniform-sum --width-m-s 4 --zdr-db 1 --trials 20000
	for rate in 0.001 0.03 0.1; do \
		$(BIN)/rvpsim evaluate curves --detector pooled --width-m-s 2 --zdr-db 1 --edge-pfa $$rate || exit; \
	done
	$(FIGURES).pooling
	$(FIGURES).rings
	$(BIN)/pytest -qs tests/censor/test_pooled.py -k real_receiver
	$(BIN)/rvpsim demo --speed 0 --out build/recovered.png
	$(if $(LEVEL2),$(FIGURES).weakened_storm $(LEVEL2) 20 build/ktlx.png)

# The figures of docs/estimators.md. The check against Py-ART needs RVPSIM_TEST_DATA.
estimators: .venv/.dev
	$(FIGURES).estimators
	$(BIN)/pytest -qs tests/pipeline/steps/test_extra_fields.py -k py_art
