/* ---- A dark and a flat line ---- */

static inline int32_t above_dark(const skf_sample *line, const skf_sample *dark, int32_t m)
{
    return (int32_t)line[m] - (dark ? (int32_t)dark[m] : 0);
}

void skf_flat_gains(const skf_sample *dark, const skf_sample *flat, uint16_t *gains)
{
    uint32_t live = 0, mean = 0, rest = 0; /* the mean response is mean + rest / live, which needs no 64 bits */
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        live += above_dark(flat, dark, m) > 0;
    }
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        if (above_dark(flat, dark, m) > 0) {
            rest += (uint32_t)above_dark(flat, dark, m);
            mean += rest / live;
            rest %= live;
        }
    }
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        const int32_t response = above_dark(flat, dark, m);
        const uint32_t gain =
            response > 0 ? (4096 * mean + 4096 * rest / live + (uint32_t)response / 2) / (uint32_t)response : 0;
        gains[m] = (uint16_t)(gain < 65535 ? gain : 65535);
    }
}

void skf_calibrate(const skf_sample *in, const skf_sample *dark, const uint16_t *gains, int32_t pedestal,
                   skf_sample *out)
{
    int32_t result = pedestal;
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        const int32_t light = above_dark(in, dark, m);
        const uint32_t gain = gains ? gains[m] : 4096u;
        const int32_t size = (int32_t)(((uint32_t)(light < 0 ? -light : light) * gain + 2048) >> 12);
        if (gain) {
            result = (int32_t)in[m] == SKF_WHITE ? SKF_WHITE : pedestal + (light < 0 ? -size : size);
        }
        out[m] = (skf_sample)(result < SKF_BLACK ? SKF_BLACK : result > SKF_WHITE ? SKF_WHITE : result);
    }
}
