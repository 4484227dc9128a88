/* The input is a scheme's name. What follows a zero byte makes the user's own matrices. */
#include "input.h"

#include <stsk/design.h>

enum { MOST_VALUES = 8 * 4 * 4, CHECKED_WORDS = 16 };

static void check(const stsk_scheme *scheme)
{
    const stsk_scheme_info *info = stsk_scheme_describe(scheme);
    const size_t entries = (size_t)info->config.tx_antennas * info->config.slots;
    REQUIRE(info->bits >= 1 && info->bits <= STSK_MAX_BLOCK_BITS);
    stsk_scheme *again = info->spec[0] ? stsk_scheme_parse(info->spec, NULL) : NULL;
    REQUIRE(again || !info->spec[0]);
    REQUIRE(!again || strcmp(stsk_scheme_describe(again)->spec, info->spec) == 0);
    for (uint32_t i = 0; i < CHECKED_WORDS; i++) {
        const uint32_t index = i * 0x9e3779b1U;
        stsk_complex word[STSK_MAX_ENTRIES], same[STSK_MAX_ENTRIES];
        stsk_scheme_codewords(scheme, &index, 1, word);
        stsk_scheme_codewords(again ? again : scheme, &index, 1, same);
        for (size_t k = 0; k < entries; k++)
            REQUIRE(isfinite(stsk_normf(word[k])) && word[k] == same[k]);
    }
    stsk_scheme_destroy(again);
    stsk_scheme_destroy(stsk_scheme_decompose(scheme, NULL));
}

static void judge(stsk_scheme *scheme, const stsk_error *error)
{
    if (scheme)
        check(scheme);
    else
        REQUIRE(error->message[0] && memchr(error->message, 0, sizeof error->message));
    stsk_scheme_destroy(scheme);
}

static double take_entry(input *in)
{
    static const double special[] = {0, 1, -1, 0.5, 1e-320, 1e-170, 1e170, 1.7e308};
    const unsigned kind = take(in, 2 * STSK_COUNT(special));
    return kind < STSK_COUNT(special) ? special[kind] : take_float(in);
}

static stsk_scheme *parse_with_matrices(const char *spec, input *in, stsk_error *error)
{
    double complex values[2][MOST_VALUES];
    stsk_scheme_config own = {.a = values[0], .b = take(in, 2) ? values[1] : NULL};
    own.tx_antennas = take(in, 5);
    own.slots = take(in, 5);
    own.matrix_count = take(in, 9);
    for (size_t i = 0; i < MOST_VALUES; i++)
        for (size_t k = 0; k < (own.b ? 2U : 1U); k++) {
            const double real = take_entry(in);
            values[k][i] = CMPLX(real, take_entry(in));
        }
    return stsk_scheme_parse_with(spec, &own, error);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const uint8_t *end = memchr(data, 0, size);
    const size_t length = end ? (size_t)(end - data) : size;
    char *spec = calloc(length + 1, 1);
    REQUIRE(spec);
    memcpy(spec, data, length);
    stsk_error error = {0};
    if (end) {
        judge(parse_with_matrices(spec, &(input){end + 1, size - length - 1}, &error), &error);
    } else {
        judge(stsk_scheme_parse(spec, &error), &error);
        judge(stsk_design_template(spec, &error), &error);
    }
    free(spec);
    return 0;
}
