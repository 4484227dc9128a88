/* With Z[j] = Y[j] X[j]^H and C^-1 = U^H U, a window costs the sum over i of
 * || sum over j >= i of U[i][j] Z[j] ||^2. The search fixes the last X at I and walks back in time:
 * at depth d it chooses the codeword between the blocks d + 1 and d from the end. A child's cost is
 * linear in its codeword, so one product with the codebook gives all the children's.
 *
 * LLRs come from a single search that keeps the least cost for each value of each bit. */
#include "base/bessel.h"
#include "base/matrix.h"
#include "kernels/kernels.h"
#include "scheme/scheme.h"

#include <stsk/differential.h>

enum {
    MAX_SIZE = STSK_MAX_DIFFERENTIAL_ANTENNAS,
    MAX_BITS = STSK_MAX_DIFFERENTIAL_BITS,
    PADDING = 16
};
enum { MAX_BLOCK = STSK_MAX_RX_ANTENNAS * MAX_SIZE };
#define LLR_LIMIT 24.0F

typedef struct {
    const stsk_complex *y;
    stsk_complex turn[MAX_SIZE * MAX_SIZE], z[MAX_BLOCK]; /* X^H and Z */
    float *costs, *penalties;                             /* [child]; the latter from the priors */
    uint32_t choice, best_choice;
    float least[MAX_BITS][2];
} level;

struct stsk_msdsd {
    stsk_pool pool;
    stsk_msdsd_config config;
    const stsk_kernels *kernels;
    size_t size, rx, bits, children, padded;
    stsk_complex *words; /* [child][size][size] */
    float *planes;       /* [entry][re, im][padded child] */
    /* [d][e]: the weight of the block e from the end, in the term of the block d from the end. */
    stsk_complex weights[STSK_MAX_WINDOW][STSK_MAX_WINDOW];
    level levels[STSK_MAX_WINDOW];
    size_t depths;
    bool soft;
    float best;
    uint64_t last_node;
    stsk_msdsd_stats stats;
};

static bool init(stsk_msdsd *m, const stsk_msdsd_config *c, stsk_error *error)
{
    m->config = *c;
    m->kernels = stsk_kernels_select(error);
    if (!m->kernels || !stsk_differential_check(c->scheme, error) ||
        !stsk_check_range("the window", c->window, 2, STSK_MAX_WINDOW, error) ||
        !stsk_check_range("rx (receive antennas)", c->rx_antennas, 1, STSK_MAX_RX_ANTENNAS, error))
        return false;
    const size_t entries = c->scheme->entries;
    m->size = c->scheme->tx;
    m->rx = c->rx_antennas;
    m->bits = c->scheme->info.bits;
    m->children = (size_t)1 << m->bits;
    m->padded = stsk_round_up(m->children, PADDING);
    m->words = STSK_NEW(&m->pool, stsk_complex, m->children * entries);
    m->planes = STSK_NEW(&m->pool, float, 2 * entries * m->padded);
    for (size_t d = 0; d < c->window; d++) {
        m->levels[d].costs = STSK_NEW(&m->pool, float, m->padded);
        m->levels[d].penalties = STSK_NEW(&m->pool, float, m->padded);
    }
    if (!stsk_pool_ok(&m->pool, error))
        return false;
    for (uint32_t child = 0; child < m->children; child++) {
        stsk_scheme_codewords(c->scheme, &child, 1, m->words + child * entries);
        for (size_t i = 0; i < entries; i++) {
            m->planes[2 * i * m->padded + child] = crealf(m->words[child * entries + i]);
            m->planes[(2 * i + 1) * m->padded + child] = -cimagf(m->words[child * entries + i]);
        }
    }
    for (size_t i = 0; i < m->size; i++)
        m->levels[0].turn[i * m->size + i] = 1;
    return true;
}

stsk_msdsd *stsk_msdsd_create(const stsk_msdsd_config *config, stsk_error *error)
{
    stsk_msdsd *m = stsk_object_alloc(sizeof *m, error);
    return stsk_object_finish(m, m && init(m, config, error), error);
}

void stsk_msdsd_destroy(stsk_msdsd *detector)
{
    stsk_object_free(detector);
}

stsk_msdsd_stats stsk_msdsd_count(const stsk_msdsd *detector)
{
    return detector->stats;
}

/* Counted from the end, C = L L^H and the weights are the inverse of L. */
static bool set_weights(stsk_msdsd *m, const double complex *correlation, double noise_power,
                        stsk_error *error)
{
    const size_t n = m->config.window;
    double complex l[STSK_MAX_WINDOW * STSK_MAX_WINDOW], column[STSK_MAX_WINDOW];
    if (!stsk_check_range("the noise power", noise_power, 1e-30, 1e30, error) ||
        !stsk_check_range("the channel's power", creal(correlation[0]), 1e-30, 1e30, error))
        return false;
    /* Single precision carries no more than 60 dB through the search. */
    const double power = creal(correlation[0]), noise = fmax(noise_power / power, 1e-6);
    for (size_t d = 0; d < n; d++)
        for (size_t e = 0; e <= d; e++)
            l[d * n + e] = d == e ? 1 + noise : conj(correlation[d - e]) / power;
    if (!(stsk_matrix_cholesky(l, n) > 0))
        return STSK_FAIL(error, "no channel has this correlation: it is not positive definite");
    for (size_t e = 0; e < n; e++)
        for (size_t d = e; d < n; d++) {
            column[d] = d == e;
            for (size_t k = e; k < d; k++)
                column[d] -= l[d * n + k] * column[k];
            column[d] /= creal(l[d * n + d]);
            m->weights[d][e] = (stsk_complex)(column[d] / sqrt(power));
        }
    return true;
}

bool stsk_msdsd_set_correlation(stsk_msdsd *m, const stsk_complex *correlation, double noise_power,
                                stsk_error *error)
{
    double complex wide[STSK_MAX_WINDOW] = {0};
    for (size_t d = 0; d < m->config.window; d++)
        wide[d] = correlation[d];
    return set_weights(m, wide, noise_power, error);
}

bool stsk_msdsd_set_doppler(stsk_msdsd *m, double doppler, double channel_power, double noise_power,
                            stsk_error *error)
{
    double complex correlation[STSK_MAX_WINDOW] = {0};
    if (!stsk_check_range("the normalised Doppler shift", doppler, 0, 0.5, error))
        return false;
    for (size_t d = 0; d < m->config.window; d++)
        correlation[d] = channel_power * stsk_bessel_j0(2 * STSK_PI * doppler * (double)d);
    return set_weights(m, correlation, noise_power, error);
}

/* c = a b, for a of rows x n and b of n x n. */
static inline void multiply(const stsk_complex *a, const stsk_complex *b, size_t rows, size_t n,
                            stsk_complex *c)
{
    for (size_t i = 0; i < rows; i++)
        for (size_t j = 0; j < n; j++) {
            stsk_complex sum = 0;
            for (size_t k = 0; k < n; k++)
                sum += a[i * n + k] * b[k * n + j];
            c[i * n + j] = sum;
        }
}

/* A child S adds || u Y S A + R ||^2, which is || u Y S + R A^H ||^2 for the parent's turn A. */
static inline void expand_sized(stsk_msdsd *m, size_t d, float so_far, size_t n)
{
    level *own = &m->levels[d], *parent = own - 1;
    const size_t length = m->rx * n;
    if (d > 1) {
        multiply(m->words + parent->choice * n * n, parent[-1].turn, n, n, parent->turn);
        multiply(parent->y, parent->turn, m->rx, n, parent->z);
    }
    const float u = crealf(m->weights[d][d]);
    stsk_complex slopes[MAX_SIZE * MAX_SIZE] = {0};
    for (size_t row = 0; row < length; row += n) {
        stsk_complex r[MAX_SIZE] = {0};
        for (size_t e = 0; e < d; e++)
            for (size_t j = 0; j < n; j++)
                r[j] += m->weights[d][e] * m->levels[e].z[row + j];
        for (size_t j = 0; j < n; j++) {
            stsk_complex back = 0; /* the conjugate of R A^H */
            for (size_t k = 0; k < n; k++)
                back += conjf(r[k]) * parent->turn[j * n + k];
            so_far += stsk_normf(r[j]) + u * u * stsk_normf(own->y[row + j]);
            for (size_t i = 0; i < n; i++)
                slopes[i * n + j] += 2 * u * own->y[row + i] * back;
        }
    }
    m->kernels->children(m->planes, (const float *)slopes, 2 * n * n, own->penalties, so_far,
                         m->padded, own->costs);
}

static void expand(stsk_msdsd *m, size_t d, float so_far)
{
    m->stats.nodes++;
    if (m->size == 2)
        expand_sized(m, d, so_far, 2);
    else
        expand_sized(m, d, so_far, m->size);
}

static inline float lesser(float a, float b)
{
    return a < b ? a : b;
}

static inline float greater(float a, float b)
{
    return a > b ? a : b;
}

static uint32_t cheapest(const stsk_msdsd *m, const float *costs)
{
    uint32_t best = 0;
    for (uint32_t child = 1; child < m->children; child++)
        best = costs[child] < costs[best] ? child : best;
    return best;
}

static void note(const stsk_msdsd *m, level *at, uint32_t child, float cost)
{
    for (size_t b = 0; b < m->bits; b++)
        at->least[b][child >> b & 1] = lesser(at->least[b][child >> b & 1], cost);
}

static void take_leaves(stsk_msdsd *m)
{
    level *last = &m->levels[m->depths];
    last->choice = cheapest(m, last->costs);
    const float cost = last->costs[last->choice];
    for (size_t d = 1; cost < m->best && d <= m->depths; d++)
        m->levels[d].best_choice = m->levels[d].choice;
    m->best = lesser(cost, m->best);
    for (size_t d = 1; m->soft && d < m->depths; d++)
        note(m, &m->levels[d], m->levels[d].choice, cost);
    for (uint32_t child = 0; m->soft && child < m->children; child++)
        note(m, last, child, last->costs[child]);
}

/* The cost from which nothing matters below the choices down to depth `chosen`. */
static float radius(const stsk_msdsd *m, size_t chosen)
{
    float most = m->best;
    for (size_t d = 1; m->soft && d <= m->depths; d++)
        for (size_t b = 0; b < m->bits; b++) {
            const float *least = m->levels[d].least[b];
            most = greater(most, d <= chosen ? least[m->levels[d].choice >> b & 1]
                                             : greater(least[0], least[1]));
        }
    return m->config.budget ? lesser(most, m->best + LLR_LIMIT) : most;
}

/* Best child first. False if the budget ran out. */
static bool search(stsk_msdsd *m, size_t d, float so_far)
{
    level *own = &m->levels[d];
    if (m->stats.nodes >= m->last_node)
        return false;
    expand(m, d, so_far);
    if (d == m->depths) {
        take_leaves(m);
        return true;
    }
    for (const float widest = radius(m, d - 1);;) {
        own->choice = cheapest(m, own->costs);
        const float cost = own->costs[own->choice];
        if (!(cost < (m->soft ? widest : m->best)))
            return true;
        own->costs[own->choice] = INFINITY;
        if (cost < radius(m, d) && !search(m, d + 1, cost))
            return false;
    }
}

/* Takes the cheapest child at every depth below d. */
static void descend(stsk_msdsd *m, size_t d)
{
    for (level *at = &m->levels[d]; d < m->depths; at++) {
        expand(m, ++d, at->costs[at->choice]);
        at[1].choice = cheapest(m, at[1].costs);
    }
    take_leaves(m);
}

/* Gives every bit a rival, so that a search that is cut short leaves no LLR without one. */
static void find_rivals(stsk_msdsd *m)
{
    float so_far = 0;
    for (size_t d = 1; d <= m->depths; d++) {
        level *own = &m->levels[d];
        const uint32_t kept = own->best_choice;
        expand(m, d, so_far);
        for (size_t b = 0; d < m->depths && b < m->bits; b++) {
            own->choice = kept ^ 1U << b;
            for (uint32_t child = 0; child < m->children; child++)
                if ((child ^ kept) >> b & 1 && own->costs[child] < own->costs[own->choice])
                    own->choice = child;
            if (own->costs[own->choice] <
                lesser(own->least[b][own->choice >> b & 1], m->best + LLR_LIMIT))
                descend(m, d);
        }
        own->choice = own->best_choice;
        so_far = own->costs[own->choice];
    }
    take_leaves(m);
}

static float limited(float value, float limit)
{
    return isnan(value) ? 0 : greater(lesser(value, limit), -limit);
}

/* Under a budget, a prior leaves room below the limit for an extrinsic value. */
static float prior_of(const stsk_msdsd *m, const float *prior, size_t bit)
{
    return prior ? limited(prior[bit], m->config.budget ? LLR_LIMIT / 2 : 1e4F) : 0;
}

static void set_penalties(const stsk_msdsd *m, level *at, const float *prior)
{
    at->penalties[0] = 0;
    for (size_t b = 0; b < m->bits; b++) {
        const float llr = prior_of(m, prior, m->bits - 1 - b);
        for (size_t child = 0; child < (size_t)1 << b; child++) {
            at->penalties[child + ((size_t)1 << b)] = at->penalties[child] + greater(-llr, 0);
            at->penalties[child] += greater(llr, 0);
        }
        at->least[b][0] = at->least[b][1] = INFINITY;
    }
}

/* The window whose last block is at `y`. Its last codeword's priors are at `prior`. */
static void solve(stsk_msdsd *m, const stsk_complex *y, size_t lanes, const float *prior)
{
    const size_t length = m->rx * m->size;
    for (size_t d = 0; d <= m->depths; d++) {
        m->levels[d].y = y - d * lanes * length;
        m->levels[d].best_choice = 0;
        if (d)
            set_penalties(m, &m->levels[d], prior ? prior - (d - 1) * lanes * m->bits : NULL);
    }
    memcpy(m->levels[0].z, y, length * sizeof *y);
    m->best = INFINITY;
    m->stats.windows++;
    m->last_node =
        m->config.budget ? m->stats.nodes + stsk_max(m->config.budget, m->depths) : UINT64_MAX;
    if (m->soft && m->depths > 1) {
        m->levels[0].choice = 0;
        descend(m, 0);
        find_rivals(m);
    }
    m->stats.cut_short += !search(m, 1, 0);
}

static void write_llrs(const stsk_msdsd *m, const level *at, const float *prior, float *llr)
{
    for (size_t b = 0; b < m->bits; b++) {
        const float *least = at->least[m->bits - 1 - b];
        llr[b] = limited(least[0] - least[1], m->config.budget ? LLR_LIMIT : 1e30F) -
                 prior_of(m, prior, b);
    }
}

static void run(stsk_msdsd *m, const stsk_complex *y, size_t rows, size_t lanes, const float *prior,
                float *llr, uint32_t *indices)
{
    m->soft = llr != NULL;
    for (size_t first = 0; first < rows; first += m->depths) {
        m->depths = stsk_min(m->config.window - 1, rows - first);
        for (size_t lane = 0; lane < lanes; lane++) {
            const size_t last = (first + m->depths - 1) * lanes + lane;
            solve(m, y + (last + lanes) * m->rx * m->size, lanes,
                  prior ? prior + last * m->bits : NULL);
            for (size_t d = 1, at = last; d <= m->depths; d++, at -= lanes) {
                if (indices)
                    indices[at] = m->levels[d].best_choice;
                if (llr)
                    write_llrs(m, &m->levels[d], prior ? prior + at * m->bits : NULL,
                               llr + at * m->bits);
            }
        }
    }
}

void stsk_msdsd_detect(stsk_msdsd *detector, const stsk_complex *y, size_t rows, size_t lanes,
                       uint32_t *indices)
{
    run(detector, y, rows, lanes, NULL, NULL, indices);
}

void stsk_msdsd_demap(stsk_msdsd *detector, const stsk_complex *y, size_t rows, size_t lanes,
                      const float *prior, float *llr)
{
    run(detector, y, rows, lanes, prior, llr, NULL);
}
