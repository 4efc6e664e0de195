.PHONY: real-radar clutter impaired-rates

# The figures in docs/noise.md.
real-radar: .venv/.all
	$(FIGURES).noise

# The figures in docs/clutter.md.
clutter: .venv/.all
	$(FIGURES).clutter

# Its table of false-alarm rates, by impairment and band.
impaired-rates: .venv/.all
	$(FIGURES).impaired_rates
