// Clocks the design that CXXRTL generated. See engine.py and ethernet.py.
#include <cxxrtl/cxxrtl.h>

// CXXRTL tracks changes, for delta cycles and waveforms. Neither is needed here, and replacing its
// wire and memory types with these two saves a sixth of the run time.
template <size_t Bits> struct untracked_wire : cxxrtl::wire<Bits> {
    using cxxrtl::wire<Bits>::wire;
    template <class Observer> bool commit(Observer &) {
        this->curr = this->next;
        return false;
    }
};

template <size_t Width> struct untracked_memory : cxxrtl::memory<Width> {
    using Word = cxxrtl::value<Width>;
    using cxxrtl::memory<Width>::memory;
    void update(size_t index, const Word &word, const Word &mask, int priority = 0) {
        if (mask) cxxrtl::memory<Width>::update(index, word, mask, priority);
    }
};

#define wire untracked_wire
#define memory untracked_memory
#include "design.cc"

using Design = cxxrtl_design::p_top;

#ifdef _WIN32
#define EXPORT extern "C" __declspec(dllexport)
#else
#define EXPORT extern "C" __attribute__((visibility("default")))
#endif

EXPORT Design *create() { return new Design(); }

EXPORT void destroy(Design *design) { delete design; }

#ifndef HAS_ETHERNET
EXPORT void run(Design *design, size_t cycles, const uint8_t *inputs, uint64_t *outputs,
                const uint8_t *flash, size_t flash_bytes) {
    cxxrtl::observer nobody;
    for (size_t cycle = 0; cycle < cycles; cycle++) {
        design->p_inputs.set<uint8_t>(inputs[cycle]);
        // Nothing happens on a falling edge, so it is not simulated: that doubles the speed.
        design->prev_p_clk.set<bool>(false);
        design->p_clk.set<bool>(true);
        design->Design::eval();
        design->commit(nobody);
        outputs[2 * cycle] = design->p_early.get<uint64_t>();
        outputs[2 * cycle + 1] = design->p_late.get<uint64_t>();
#ifdef HAS_FLASH
        uint32_t address = design->p_flash__address.get<uint32_t>();
        design->p_flash__byte.set<uint8_t>(address < flash_bytes ? flash[address] : 0xFF);
#endif
    }
}
#else
#include "flash_chip.h"

constexpr uint16_t VALID = 0x100, NO_CLOCK = 0x400;

static void clock_edges(Design *design, bool eth, bool sync) {
    cxxrtl::observer nobody;
    design->prev_p_clk.set<bool>(false);
    design->p_clk.set<bool>(sync);
    design->prev_p_eth__clk.set<bool>(false);
    design->p_eth__clk.set<bool>(eth);
    design->Design::eval();
    design->commit(nobody);
}

// Runs `cycles` cycles of the `sync` clock, with `slots` cycles of the `eth` clock spread evenly
// among them. While the line is idle, only the `eth` edges that coincide with a `sync` edge are
// simulated, which doubles the speed. `active_slots` counts the `eth` cycles left until the line
// counts as idle, and the caller keeps it between calls. `flash` is used only if the design has one.
EXPORT void run(Design *design, size_t cycles, uint32_t controls, uint64_t *pins, size_t slots,
                const uint16_t *rx, uint16_t *tx, uint32_t *active_slots, FlashChip *flash) {
    design->p_controls.set<uint32_t>(controls);
    size_t slot = 0;
    for (size_t cycle = 0; cycle < cycles; cycle++) {
        size_t end = (cycle + 1) * slots / cycles;
        if (slot == end) clock_edges(design, false, true);  // `eth` is the slower clock
        for (; slot < end; slot++) {
            bool with_sync = slot + 1 == end, ticks = !(rx[slot] & NO_CLOCK);
            if (rx[slot] & VALID) *active_slots = 32;
            if (!with_sync && !(ticks && *active_slots)) continue;
            design->p_rx.set<uint16_t>(rx[slot] & (NO_CLOCK - 1));
            clock_edges(design, ticks, with_sync);
            if (ticks) tx[slot] = design->p_tx.get<uint16_t>();
            if (tx[slot] & VALID) *active_slots = 32;
            else if (*active_slots) --*active_slots;
        }
        auto levels = design->p_pins.zext<128>();  // a released card has only 64
        pins[2 * cycle] = levels.trunc<64>().get<uint64_t>();
        pins[2 * cycle + 1] = levels.rtrunc<64>().get<uint64_t>();
#ifdef HAS_FLASH_CHIP
        uint8_t spi = design->p_flash__outputs.get<uint8_t>();
        design->p_flash__miso.set<bool>(flash->cycle(spi & 1, spi & 2, spi & 4));
#endif
    }
}
#endif
