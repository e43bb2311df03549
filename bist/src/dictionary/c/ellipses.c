static void place(const $p_code *codes, int32_t *point)
{
    for (int i = 0; i < $P_SAMPLES; i++)
        point[i] = FINE * ((int32_t)codes[i] - (int32_t)nominal[i]);
}

/* The taxi norm. */
static int64_t norm(int64_t leg)
{
    return leg < 0 ? -leg : leg;
}

/* Whether each node's two samples lie in its ellipse. */
static int is_healthy(const $p_code *codes)
{
    for (int node = 0; node < $P_SAMPLES / 2; node++) {
        int64_t distance = 0;
        for (int i = 0; i < 4; i++)
            distance += norm((int64_t)codes[2 * node + i % 2] - foci[4 * node + i]);
        if (distance > lengths[node])
            return 0;
    }
    return 1;
}

static int64_t distance_at(const int32_t *point, const int32_t *from, const int32_t *to, int share);

/* How many SHARES along an interval it comes nearest to the point. */
static int nearest(const int32_t *point, const int32_t *from, const int32_t *to)
{
    int best = 0;
    int64_t least = INT64_MAX;
    for (int share = 0; share <= SHARES; share += SHARES / FINE) {
        int64_t distance = distance_at(point, from, to, share);
        if (distance < least) {
            least = distance;
            best = share;
        }
    }
    return best;
}
