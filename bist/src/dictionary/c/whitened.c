/* Coordinates in which healthy boards scatter alike in all directions. */
static void place(const $p_code *codes, int32_t *point)
{
    const int16_t *weight = weights;
    for (int row = 0; row < $P_SAMPLES; row++) {
        int64_t sum = 0;
        for (int column = 0; column <= row; column++)
            sum += *weight++ * ((int64_t)codes[column] - nominal[column]);
        sum /= DIVISOR;
        point[row] = (int32_t)(sum > FARTHEST ? FARTHEST : sum < -FARTHEST ? -FARTHEST : sum);
    }
}

static int64_t norm(int64_t leg)
{
    return leg * leg;
}

static int is_healthy(const $p_code *codes)
{
    int32_t point[$P_SAMPLES];
    int64_t distance = 0;
    place(codes, point);
    for (int i = 0; i < $P_SAMPLES; i++)
        distance += norm(point[i]);
    return distance <= norm((int64_t)FINE * RADIUS);
}

/* How many SHARES along an interval it comes nearest to the point. */
static int nearest(const int32_t *point, const int32_t *from, const int32_t *to)
{
    int64_t along = 0, span = 0;
    for (int i = 0; i < $P_SAMPLES; i++) {
        along += (int64_t)(point[i] - from[i]) * (to[i] - from[i]);
        span += norm(to[i] - from[i]);
    }
    along = along * SHARES / (span > 0 ? span : 1);
    return (int)(along < 0 ? 0 : along > SHARES ? SHARES : along);
}
