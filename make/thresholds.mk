.PHONY: thresholds verify-thresholds false-alarms compare-sums

THRESHOLDS := $(BIN)/rvpsim thresholds
NOISE_GATES ?= 1e8

# Remake rvpsim/thresholds/data/sums.solved.json.
thresholds: .venv/.all
	OMP_NUM_THREADS=1 $(BIN)/python -m rvpsim.thresholds.shipped

# The rest give the figures in docs/thresholds.md.
verify-thresholds: .venv/.all
	$(THRESHOLDS) verify
	$(THRESHOLDS) verify --generated 200 --precision 0.007 --tolerance 0.05 --seed 1
	$(FIGURES).filtered_fit
	$(THRESHOLDS) solve --pfa 1e-3 --solver conditional --solver cross-entropy --solver plain --precision 0.02
	for case in "--pulses 3 --ratio 0.1 --pfa 1e-8" "--single" "--removed 5" "--weights 1.5,1.5,2" "" "--pulses 52"; do \
		$(THRESHOLDS) solve $$case --solver conditional --solver cross-entropy || exit; \
	done

false-alarms: .venv/.all
	$(THRESHOLDS) pfa --count $(NOISE_GATES)
	$(THRESHOLDS) pfa --count $(NOISE_GATES) --detector uniform-sum --pulses 5 --ratio 0.2 --pfa 1e-5 --seed 1

compare-sums: .venv/.all
	$(THRESHOLDS) candidates
	$(THRESHOLDS) optimise --published --snr-db -2
