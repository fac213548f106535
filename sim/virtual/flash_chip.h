// A W25Q32JV flash at its SPI pins. flash_chip.py has the same structure, and documents it.
#include <cstdint>
#include <cstring>

struct FlashChip {
    static constexpr uint32_t SIZE = 4 << 20, SECTOR = 4096, PAGE = 256;
    enum : uint8_t {
        WRITE_STATUS_1 = 0x01, PAGE_PROGRAM = 0x02, READ_DATA = 0x03, WRITE_DISABLE = 0x04,
        READ_STATUS_1 = 0x05, WRITE_ENABLE = 0x06, SECTOR_ERASE = 0x20, WRITE_STATUS_2 = 0x31,
        READ_STATUS_2 = 0x35, VOLATILE_WRITE_ENABLE = 0x50,
    };

    uint8_t *memory;
    uint32_t erase_cycles, program_cycles;
    uint32_t erases, programs, unknown_commands;
    uint8_t status[2], stored_status[2];
    // The erase or program that is in progress. It changes `memory` when it ends.
    uint32_t busy_cycles, busy_address;
    uint8_t busy_command, page[PAGE];
    // The SPI command that is in progress.
    uint32_t bits, address;
    uint8_t command, incoming, outgoing, last_sck, miso, write_enabled, volatile_enabled;

    // Advances by one clock cycle of the FPGA, and returns the level of the data output.
    bool cycle(bool selected, bool sck, bool mosi) {
        if (busy_cycles && !--busy_cycles) finish_write();
        if (!selected) {
            if (bits && bits % 8 == 0) execute(bits / 8);
            bits = 0;
            outgoing = 0xFF;
            miso = 1;
        } else if (sck && !last_sck) {
            incoming = incoming << 1 | mosi;
            if (++bits % 8 == 0) outgoing = exchange(bits / 8 - 1);
        } else if (!sck && last_sck) {
            miso = outgoing >> (7 - bits % 8) & 1;
        }
        last_sck = sck;
        return miso;
    }

    // Takes `incoming` as byte number `index` of the command, and returns the next byte to send.
    uint8_t exchange(uint32_t index) {
        if (index == 0) {
            // While it is busy, the chip ignores all other commands.
            bool reads_status = incoming == READ_STATUS_1 || incoming == READ_STATUS_2;
            command = busy_cycles && !reads_status ? 0 : incoming;
            if (command == PAGE_PROGRAM) std::memset(page, 0xFF, PAGE);
        } else if (index <= 3) {
            address = (address << 8 | incoming) % SIZE;
        } else if (command == PAGE_PROGRAM) {
            page[(address + index - 4) % PAGE] = incoming;
        }
        if (command == READ_STATUS_1) return status[0] | write_enabled << 1 | (busy_cycles != 0);
        if (command == READ_STATUS_2) return status[1];
        if (command == READ_DATA && index >= 3) return memory[(address + index - 3) % SIZE];
        return 0xFF;
    }

    // Acts on a command of `length` bytes, as the chip is deselected.
    void execute(uint32_t length) {
        bool is_volatile = volatile_enabled;
        volatile_enabled = command == VOLATILE_WRITE_ENABLE && length == 1;
        switch (command) {
        case WRITE_ENABLE:
        case WRITE_DISABLE:
            if (length == 1) write_enabled = command == WRITE_ENABLE;
            break;
        case WRITE_STATUS_1:
        case WRITE_STATUS_2:
            if (length == 2) write_status(command == WRITE_STATUS_2, is_volatile);
            break;
        case SECTOR_ERASE:
            if (length == 4) start_write(SECTOR, erase_cycles, erases);
            break;
        case PAGE_PROGRAM:
            if (length > 4) start_write(PAGE, program_cycles, programs);
            break;
        case READ_DATA:
        case READ_STATUS_1:
        case READ_STATUS_2:
        case VOLATILE_WRITE_ENABLE:
            break;
        default:
            unknown_commands++;
        }
    }

    void write_status(int index, bool is_volatile) {
        bool is_locked = status[1] & 1;
        if (is_locked || !(is_volatile || write_enabled)) return;
        status[index] = incoming & (index ? 0x43 : 0xFC);
        if (!is_volatile) stored_status[index] = status[index];
        write_enabled &= is_volatile;
    }

    void start_write(uint32_t size, uint32_t cycles, uint32_t &count) {
        if (!write_enabled || is_protected(address)) return;
        busy_command = command;
        busy_address = address / size * size;
        busy_cycles = cycles;
        count++;
    }

    void finish_write() {
        if (busy_command == SECTOR_ERASE) std::memset(memory + busy_address, 0xFF, SECTOR);
        else for (uint32_t at = 0; at < PAGE; at++) memory[busy_address + at] &= page[at];
        write_enabled = 0;
    }

    // The datasheet's table: the bits BP, TB and SEC select an area, and CMP inverts it.
    bool is_protected(uint32_t at) const {
        uint32_t bp = status[0] >> 2 & 7;
        bool from_bottom = status[0] & 0x20, in_sectors = status[0] & 0x40;
        uint32_t size = bp == 0      ? 0
                        : bp == 7    ? SIZE
                        : in_sectors ? SECTOR << (bp < 4 ? bp - 1 : 3)
                                     : 0x10000u << (bp - 1);
        return (from_bottom ? at < size : at >= SIZE - size) != bool(status[1] & 0x40);
    }
};
