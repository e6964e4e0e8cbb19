/* ---- Hints to the compiler ---- */

/* UNROLLED comes before a loop so short that its own counting matters. */
#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__OPTIMIZE_SIZE__)
#define PRAGMA(text) _Pragma(#text)
#define UNROLLED(times) PRAGMA(GCC unroll times)
#else
#define UNROLLED(times)
#endif

/* RARELY keeps a seldom true condition a branch, where a compiler would else work out both sides. */
#ifdef __GNUC__
#define RARELY(condition) __builtin_expect(condition, 0)
#define APART static __attribute__((noinline))
#define LANE_FUNCTION static inline __attribute__((always_inline))
#else
#define RARELY(condition) (condition)
#define APART static
#define LANE_FUNCTION static inline
#endif
