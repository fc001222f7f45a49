import os

# Tests of the native route ask for it. Elsewhere its compiler would only take a core from the rest.
os.environ.setdefault("COPMC_COMPILE", "never")
