.PHONY: qualify

# Run every case of tests/qualification, and remake docs/qualification.md. SEED=2 draws other cases.
qualify: .venv/.all
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m qualification \
	    --all --new --jobs 2 --seed $(or $(SEED),1) --page docs/qualification.md
