/* The loop of Master._loop, step for step. It runs blocks and our own FMUs by itself. For all else it returns
 * a request to compiled_loop.py, and goes on from the same place when it is called again. */
#include <stddef.h>

#include "blocks.c"

#if defined(_WIN32)
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

enum { DONE, ADVANCE, FAILED, STEP, STEP_ONCE, RENEW, FLUSH, LOOK }; /* the requests */

typedef struct {
    int64_t count;
    const intptr_t *slots;
    const double *factors, *offsets; /* NULL if nothing is converted */
} Tap;

typedef struct {
    int (*set)(void *, const unsigned *, size_t, const double *);
    int (*set_slopes)(void *, const unsigned *, size_t, const int *, const double *);
    int (*step)(void *, double, double, int);
    int (*get)(void *, const unsigned *, size_t, double *);
    void *handle;
    const unsigned *inputs, *outputs;
    const int *orders;
    int64_t input_count, output_count, ramps;
} Fmu;

typedef struct {
    Tap tap;
    double *u, *y;
    int64_t period, is_source;
    void (*step)(Call *); /* of a block */
    const double *p;
    double *s;
    int64_t valid_until;
    int64_t opened, has_fixed_step, is_finished, cut_count; /* of a plant; every instant cuts it if -1 */
    const int64_t *cut_by;
    const Fmu *fmu;
} Node;

typedef struct {
    int64_t place, node; /* where it goes on, and whom the request is about */
    int64_t now, next, own, is_open, stop, end, next_look, scored_from, free_step;
    int64_t marks[4], mark, sampled, nodes, ramping, size, rows, batch;
    int64_t *due;
    Node *all;
    double *data, *previous, *times, *left, *right;
    Tap present, scored;
} Loop;

EXPORT void (*block_named(const char *name))(Call *) {
#define BLOCK(block) if (!strcmp(name, #block)) return step_##block;
    BLOCK(pi) BLOCK(sum) BLOCK(hysteresis) BLOCK(override) BLOCK(follower) BLOCK(lookup)
    BLOCK(actuator) BLOCK(sensor) BLOCK(average)
    return NULL;
}

static void take(const Tap *tap, const double *data, double *into) {
    for (int64_t i = 0; i < tap->count; i++) into[i] = data[tap->slots[i]];
    for (int64_t i = 0; tap->factors && i < tap->count; i++) into[i] = into[i] * tap->factors[i] + tap->offsets[i];
}

static int64_t next_multiple(int64_t now, int64_t period) { return now - (now % period + period) % period + period; }

static double seconds(int64_t ticks) { return (double)ticks / PER_SECOND; }

static int ends_its_step(const Loop *l, const Node *plant, int64_t index) {
    int is_marked = l->next == l->marks[l->mark];
    if (l->due[index] == l->next || plant->cut_count < 0) return 1;
    if (is_marked && (l->next == 0 || l->next == l->end || !plant->has_fixed_step)) return 1;
    for (int64_t i = 0; i < plant->cut_count; i++)
        if (l->due[plant->cut_by[i]] == l->next) return 1;
    return 0;
}

static int advance(const Node *plant, double start, double end) {
    const Fmu *f = plant->fmu;
    return f->set(f->handle, f->inputs, f->input_count, plant->u) > 1
        || (f->ramps && f->set_slopes(f->handle, f->inputs, f->input_count, f->orders, plant->u + f->input_count) > 1)
        || f->step(f->handle, start, end - start, 1) > 1
        || f->get(f->handle, f->outputs, f->output_count, plant->y) > 1;
}

/* Python takes such a step, as it may have to warn. */
static int lacks_a_reading(const Node *block) {
    for (int64_t i = 0; i < block->tap.count; i++)
        if (isnan(block->u[i]) || (i < 2 && isinf(block->u[i]))) return 1;
    return 0;
}

#define ASK(request) do { l->place = __LINE__; return request; case __LINE__:; } while (0)
#define NODE (l->all + l->node)

EXPORT int run(Loop *l) {
    switch (l->place) {
    case 0:
        while (l->now < l->end || !l->is_open) {
            if (l->marks[l->mark] <= l->now && l->marks[l->mark] < l->end) {
                l->mark++;
                continue;
            }
            l->own = l->marks[l->mark];
            for (int64_t i = 0; i < l->nodes; i++)
                if (l->due[i] < l->own) l->own = l->due[i];
            l->next = l->own <= l->next_look ? l->own : l->next_look;
            if (l->next > l->stop) break;
            for (int64_t i = 0; i < l->ramping; i++) l->data[i] += l->data[l->size + i] * seconds(l->next - l->now);

            for (l->node = l->sampled; l->node < l->nodes; l->node++) {
                NODE->is_finished = ends_its_step(l, NODE, l->node);
                if (!NODE->is_finished || l->next <= NODE->opened) continue;
                if (!NODE->fmu) ASK(ADVANCE);
                else if (advance(NODE, seconds(NODE->opened), seconds(l->next))) return FAILED;
            }
            l->now = l->next, l->is_open = 1;

            if (l->now == l->own && l->now > l->scored_from) {
                take(&l->scored, l->data, l->right + l->rows * l->scored.count);
                l->times[++l->rows] = seconds(l->now);
                if (l->rows == l->batch) ASK(FLUSH);
            }
            if (l->now == l->own) take(&l->present, l->data, l->previous);
            for (l->node = 0; l->now == l->own && l->node < l->sampled; l->node++) {
                if (l->due[l->node] != l->now || (l->now == l->end && !NODE->is_source)) continue;
                take(&NODE->tap, l->data, NODE->u);
                if (!NODE->step) {
                    ASK(STEP);
                } else if (lacks_a_reading(NODE)) {
                    ASK(STEP_ONCE);
                } else {
                    if (l->now >= NODE->valid_until) ASK(RENEW);
                    NODE->step(&(Call){NODE->p, NODE->u, NODE->s, NODE->y, l->now, 0, seconds(l->now)});
                    l->due[l->node] = next_multiple(l->now, NODE->period);
                }
                if (l->now < 0 && l->due[l->node] > 0) l->due[l->node] = 0;
            }
            if (l->now == l->own && l->now >= l->scored_from) {
                l->times[l->rows] = seconds(l->now);
                take(&l->scored, l->data, l->left + l->rows * l->scored.count);
            }

            if (l->now == l->next_look || l->now == l->end) ASK(LOOK);
            for (Node *plant = l->all + l->sampled; plant < l->all + l->nodes; plant++) {
                if (!plant->is_finished) continue;
                plant->opened = l->now;
                take(&plant->tap, l->data, plant->u);
                l->due[plant - l->all] =
                    next_multiple(l->now, plant->period ? plant->period : l->free_step * (l->now < 0 ? 100 : 1));
            }
        }
    }
    return DONE;
}
