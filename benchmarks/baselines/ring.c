/* The udOV ring on 8-bit integers, with 16-bit sums in blocks: the compiled engine's own method. */
#include <stdint.h>

enum { BLOCK = 8192 };

static inline int8_t speed_at(int8_t headway, int8_t stop, int8_t free) {
    headway = headway < stop ? stop : headway;
    headway = headway > free ? free : headway;
    return headway - stop;
}

static inline uint64_t splitmix(uint64_t key, uint64_t index) {
    uint64_t z = key + (index + 1) * 0x9E3779B97F4A7C15u;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
    z = (z ^ z >> 27) * 0x94D049BB133111EBu;
    return z ^ z >> 31;
}

/* The same with random braking: one pass to choose the speeds, and one to move and count. */
void braking_ring(int8_t *restrict H, int8_t *restrict v, int8_t *restrict next,
                  int64_t *restrict rows, int count, int steps, int C, int T, uint64_t key,
                  uint64_t chance) {
    for (int step = 0; step < steps; step++) {
        int64_t total_speed = 0, jam_size = 0, n_jams = 0;
        int8_t tightest = INT8_MAX;
        uint64_t step_key = splitmix(key, step);
        for (long n = 0; n < count; n++) {
            int8_t speed = speed_at(H[n], C, C + T);
            next[n] = speed - ((splitmix(step_key, n) >> 11 < chance) & (speed > 0));
        }
        next[count] = next[0];
        for (long first = 0; first < count; first += BLOCK) {
            long last = first + BLOCK < count ? first + BLOCK : count;
            uint16_t moved = 0, stopped = 0, heads = 0;
            for (long n = first; n < last; n++) {
                int8_t speed = next[n], headway = H[n] + next[n + 1] - v[n];
                int8_t spacing = headway - speed;
                H[n] = headway;
                v[n] = speed;
                tightest = spacing < tightest ? spacing : tightest;
                moved += (uint8_t)speed;
                stopped += speed == 0;
                heads += (speed == 0) & (next[n + 1] != 0);
            }
            total_speed += moved;
            jam_size += stopped;
            n_jams += heads;
        }
        int64_t *row = rows + 4 * step;
        row[0] = total_speed;
        row[1] = jam_size;
        row[2] = n_jams + (jam_size == count);
        row[3] = tightest;
    }
}

void ring(int8_t *restrict H, int8_t *restrict v, int64_t *restrict rows, int count, int steps,
          int C, int T) {
    for (int step = 0; step < steps; step++) {
        int64_t total_speed = 0, jam_size = 0, n_jams = 0;
        int8_t tightest = INT8_MAX;
        H[count] = H[0];
        for (long first = 0; first < count; first += BLOCK) {
            long last = first + BLOCK < count ? first + BLOCK : count;
            uint16_t moved = 0, stopped = 0, heads = 0;
            for (long n = first; n < last; n++) {
                int8_t speed = speed_at(H[n], C, C + T);
                int8_t leader_speed = speed_at(H[n + 1], C, C + T);
                int8_t headway = H[n] + leader_speed - v[n];
                int8_t spacing = headway - speed;
                H[n] = headway;
                v[n] = speed;
                tightest = spacing < tightest ? spacing : tightest;
                moved += (uint8_t)speed;
                stopped += speed == 0;
                heads += (speed == 0) & (leader_speed != 0);
            }
            total_speed += moved;
            jam_size += stopped;
            n_jams += heads;
        }
        int64_t *row = rows + 4 * step;
        row[0] = total_speed;
        row[1] = jam_size;
        row[2] = n_jams + (jam_size == count);
        row[3] = tightest;
    }
}
