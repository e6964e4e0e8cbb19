/* ---- A lost line, from those above and below it ---- */

/* The 3 x 3 samples around a lost one. Those that are not known hold the mean of those that are. */
typedef struct {
    float value[3][3];
    int known[3][3];
} Window;

static void load_neighbours(const float *above, const float *below, int32_t m, Window *window)
{
    const float *rows[3] = {above, NULL, below};
    float sum = 0.0f, count = 0.0f;
    for (int r = 0; r < 3; r++) {
        for (int c = 0; c < 3; c++) {
            window->known[r][c] = rows[r] && m + c > 0 && m + c <= SKF_WIDTH;
            window->value[r][c] = window->known[r][c] ? rows[r][m + c - 1] : 0.0f;
            sum += window->value[r][c];
            count += (float)window->known[r][c];
        }
    }
    for (int r = 0; r < 3; r++) {
        for (int c = 0; c < 3; c++) {
            window->value[r][c] = window->known[r][c] ? window->value[r][c] : sum / count;
        }
    }
}

static inline float squared(float value)
{
    return value * value;
}

/* The mean squared step beside the middle, going down and `right` columns. */
static float roughness(const Window *window, int right)
{
    const float *top = window->value[0], *middle = window->value[1], *bottom = window->value[2];
    if (right) {
        return 0.5f * (squared(top[1] - middle[1 + right]) + squared(middle[1 - right] - bottom[1]));
    }
    return 0.25f * (squared(top[0] - middle[0]) + squared(middle[0] - bottom[0]) + squared(top[2] - middle[2]) +
                    squared(middle[2] - bottom[2]));
}

/* A weighted mean of the pairs of opposite neighbours, which favours the direction of least change. */
static float interpolate(const Window *window, float variance)
{
    static const float TRUST[3] = {0.0f, 0.1f, 1.0f}; /* by how many of a pair are known */
    float sum = 0.0f, weights = 0.0f;
    for (int right = -1; right <= 1; right++) {
        const float upper = window->value[0][1 - right], lower = window->value[2][1 + right];
        const int has_upper = window->known[0][1 - right], has_lower = window->known[2][1 + right];
        const float change = 0.75f * roughness(window, right) + 0.25f * squared(upper - lower);
        const float weight = TRUST[has_upper + has_lower] * (right ? 0.4f : 1.0f) / squared(change / variance + 8.0f);
        sum += weight * (has_upper && has_lower ? 0.5f * (upper + lower) : has_upper ? upper : lower);
        weights += weight;
    }
    return sum / weights;
}

/* One of `above` and `below` may be NULL. */
static void fill_line(float *line, const float *above, const float *below, float variance)
{
    Window window;
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        load_neighbours(above, below, m, &window);
        line[m] = interpolate(&window, variance);
    }
}
