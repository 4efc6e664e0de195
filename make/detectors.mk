.PHONY: detector-thresholds

# Remake rvpsim/thresholds/data/{matched,likelihood}.solved.json.
detector-thresholds: .venv/.all
	$(BIN)/python -m rvpsim.censor.shipped
