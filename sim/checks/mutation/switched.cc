// The usual harness, plus a setter for the input that selects a mutant. See switch.py.
#include "../../virtual/harness.cc"

EXPORT void choose(Design *design, uint8_t mutant) { design->p_mutant.set<uint8_t>(mutant); }
