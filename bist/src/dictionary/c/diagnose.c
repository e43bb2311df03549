static int64_t distance_at(const int32_t *point, const int32_t *from, const int32_t *to, int share)
{
    int64_t distance = 0;
    for (int i = 0; i < $P_SAMPLES; i++)
        distance += norm(point[i] - from[i] - (int64_t)(to[i] - from[i]) * share / SHARES);
    return distance;
}

/* A curve starts at a tenth of the nominal value, and each interval multiplies it by a ratio. */
static uint16_t permille(int interval, int share)
{
    uint64_t value = (uint64_t)100 << 16;
    while (interval-- > 0)
        value = value * RATIO_Q16 >> 16;
    value += (value * (RATIO_Q16 - 65536) >> 16) * (unsigned)share / SHARES;
    return (uint16_t)((value + 32768) >> 16);
}

struct $p_diagnosis $p_diagnose(const $p_code codes[$P_SAMPLES])
{
    struct $p_diagnosis diagnosis = {$P_PASS, 0, 0};
    int32_t point[$P_SAMPLES], ends[2][$P_SAMPLES];
    int64_t least = INT64_MAX;
    const $p_code *corner = points;

    if (is_healthy(codes))
        return diagnosis;
    diagnosis.verdict = $P_UNKNOWN;
    place(codes, point);
    for (int part = 0; part < $P_PARTS; part++, corner += $P_SAMPLES) {
        place(corner, ends[0]);
        for (int interval = 0; interval < POINTS - 1; interval++) {
            int32_t *from = ends[interval % 2], *to = ends[1 - interval % 2];
            place(corner += $P_SAMPLES, to);
            int share = nearest(point, from, to);
            int64_t distance = distance_at(point, from, to, share);
            int64_t most = norm((int64_t)FINE * reach[part * STRETCHES + interval / STRETCH]);
            if (distance <= most && distance < least) {
                least = distance;
                diagnosis.verdict = $P_LOCATED;
                diagnosis.part = (uint8_t)part;
                diagnosis.permille = permille(interval, share);
            }
        }
    }
    return diagnosis;
}

#endif
