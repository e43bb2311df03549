/* A fault dictionary and its diagnosis, written by `fpaactl dictionary export`. Format 1.
 *
 * For each node: let the block rest for $P_SETTLE_NS, give it a pulse of $P_PULSE_NS, and
 * sample at the $p_moment_ns of that node. Then hand all samples to $p_diagnose.
 *
@SETUP@
 *
 * To use this file as its own header, define $P_DECLARATIONS_ONLY before you include it.
 */

#include <stdint.h>

@CONSTANTS@

enum $p_verdict {
    $P_PASS,
    $P_LOCATED,
    $P_UNKNOWN /* Faulty, and on no part's curve. */
};

struct $p_diagnosis {
    enum $p_verdict verdict;
    /* If located, the likeliest part. All that share its $p_group are suspects too. */
    uint8_t part;
    /* Its value, in thousandths of the nominal one. */
    uint16_t permille;
};

/* When to take each sample, counted from the start of the pulse. */
extern const $p_time $p_moment_ns[$P_SAMPLES];
extern const uint8_t $p_group[$P_PARTS];
extern const char $p_name[$P_PARTS][$P_NAME_SIZE];

struct $p_diagnosis $p_diagnose(const $p_code codes[$P_SAMPLES]);

#ifndef $P_DECLARATIONS_ONLY

