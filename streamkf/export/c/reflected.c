/* The place among `count` that `index` falls on, when they are mirrored about the first and the last. */
static inline int32_t reflected(int32_t index, int32_t count)
{
    const int32_t period = count > 1 ? 2 * (count - 1) : 1;
    const int32_t folded = (index < 0 ? -index : index) % period;
    return folded < count ? folded : period - folded;
}
