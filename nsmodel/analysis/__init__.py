"""Tools for use before and after a solve: diagnosis, reports, sensitivities, scenario sweeps and plots."""
