// The usual harness, for a design with one more input. See switch.py.
#include "../../virtual/harness.cc"

EXPORT void choose(Design *design, uint8_t mutant) { design->p_mutant.set<uint8_t>(mutant); }
