/* The master's loop in C. It does the same as python_loop.py, step for step.
 *
 * The loop runs the compiled blocks and our own FMUs by itself. For all else it returns a request to
 * compiled_loop.py, which does the work and calls `run` again. So the loop is a state machine: `phase` and
 * `cursor` say where it goes on. Each phase is one function, which moves those two on before it returns.
 */
#if defined(_WIN32)
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

#include "loop.h"

#include "blocks.c"

#define FMI_WARNING 1 /* the worst status after which an FMU goes on */

EXPORT BlockStep block_named(const char *name) {
    static const struct {
        const char *name;
        BlockStep step;
    } steps[] = {
        {"pi", step_pi},
        {"sum", step_sum},
        {"hysteresis", step_hysteresis},
        {"override", step_override},
        {"follower", step_follower},
        {"lookup", step_lookup},
        {"actuator", step_actuator},
        {"sensor", step_sensor},
        {"average", step_average},
    };
    for (size_t i = 0; i < sizeof steps / sizeof *steps; i++) {
        if (strcmp(name, steps[i].name) == 0) return steps[i].step;
    }
    return NULL;
}

/* Read a tap's signals from `data`, in the reader's units. */
static void read_tap(const Tap *tap, const double *data, double *into) {
    for (int64_t i = 0; i < tap->count; i++) into[i] = data[tap->slots[i]];
    if (!tap->factors) return;
    for (int64_t i = 0; i < tap->count; i++) into[i] = into[i] * tap->factors[i] + tap->offsets[i];
}

/* Return the first multiple of the period after `now`, which may be negative. */
static int64_t next_multiple(int64_t now, int64_t period) {
    return now - modulo(now, period) + period;
}

static double seconds(int64_t ticks) {
    return (double)ticks / PER_SECOND;
}

/* Return whether a plant's step ends at the instant `next`. */
static int ends_its_step(const Loop *loop, int64_t index) {
    const Node *plant = loop->nodes + index;
    if (loop->due[index] == loop->next || plant->is_always_cut) return 1;
    if (loop->next == loop->marks[loop->mark]) {
        if (loop->next == 0 || loop->next == loop->end || !plant->has_fixed_step) return 1;
    }
    for (int64_t i = 0; i < plant->cut_count; i++) {
        if (loop->due[plant->cut_by[i]] == loop->next) return 1;
    }
    return 0;
}

/* Take one step of a plant's FMU, and return whether the FMU has accepted every call. */
static int advance_fmu(const Node *plant, double start, double end) {
    const Fmu *fmu = plant->fmu;
    if (fmu->set(fmu->handle, fmu->inputs, fmu->input_count, plant->u) > FMI_WARNING) return 0;
    if (fmu->ramps) {
        const double *slopes = plant->u + fmu->input_count;
        if (fmu->set_slopes(fmu->handle, fmu->inputs, fmu->input_count, fmu->orders, slopes) > FMI_WARNING) return 0;
    }
    if (fmu->step(fmu->handle, start, end - start, 1) > FMI_WARNING) return 0;
    return fmu->get(fmu->handle, fmu->outputs, fmu->output_count, plant->y) <= FMI_WARNING;
}

/* Return whether one of a block's inputs is missing. Python takes such a step, as it may have to warn.
 * Infinity counts as missing only in the first two inputs, because a PI's later input `max` is often infinite. */
static int lacks_a_reading(const Node *block) {
    for (int64_t i = 0; i < block->tap.count; i++) {
        if (isnan(block->u[i])) return 1;
        if (i < 2 && isinf(block->u[i])) return 1;
    }
    return 0;
}

/* Find the next instant, and move the sources' ramping outputs to it. */
static Request choose_instant(Loop *loop) {
    if (loop->now >= loop->end && loop->is_open) return DONE;
    while (loop->marks[loop->mark] <= loop->now && loop->marks[loop->mark] < loop->end) loop->mark++;

    int64_t own_instant = loop->marks[loop->mark];
    for (int64_t i = 0; i < loop->node_count; i++) {
        if (loop->due[i] < own_instant) own_instant = loop->due[i];
    }
    loop->is_own_instant = own_instant <= loop->next_look;
    loop->next = loop->is_own_instant ? own_instant : loop->next_look;
    if (loop->next > loop->stop) return DONE;

    double elapsed = seconds(loop->next - loop->now);
    for (int64_t i = 0; i < loop->ramping_count; i++) loop->data[i] += loop->slopes[i] * elapsed;
    loop->phase = ADVANCE_PLANTS;
    loop->cursor = loop->sampled_count;
    return NO_REQUEST;
}

/* Advance the plants whose step ends at the next instant, and then make that instant the present one. */
static Request advance_plants(Loop *loop) {
    while (loop->cursor < loop->node_count) {
        int64_t index = loop->cursor++;
        Node *plant = loop->nodes + index;
        plant->is_finished = ends_its_step(loop, index);
        if (!plant->is_finished || loop->next <= plant->opened) continue;
        loop->subject = index;
        if (!plant->fmu) return ADVANCE_PLANT;
        if (!advance_fmu(plant, seconds(plant->opened), seconds(loop->next))) return PLANT_FAILED;
    }
    loop->now = loop->next;
    loop->is_open = 1;
    loop->phase = loop->is_own_instant ? CLOSE_INTERVAL : OPEN_INTERVAL;
    return NO_REQUEST;
}

/* Give the integrator the values at the end of the past interval, before any component changes them. */
static Request close_interval(Loop *loop) {
    loop->phase = KEEP_PREVIOUS;
    if (loop->now <= loop->scored_from) return NO_REQUEST;
    read_tap(&loop->scored, loop->data, loop->right + loop->rows * loop->scored.count);
    loop->rows++;
    loop->times[loop->rows] = seconds(loop->now);
    return loop->rows == loop->most_rows ? FLUSH_BATCH : NO_REQUEST;
}

/* Copy the outputs that connections read as `previous`, before any component changes them. */
static Request keep_previous(Loop *loop) {
    read_tap(&loop->present, loop->data, loop->previous);
    loop->phase = STEP_COMPONENTS;
    loop->cursor = 0;
    return NO_REQUEST;
}

/* Step a component that is due, or return what Python must do for it. */
static Request step_component(Loop *loop, int64_t index) {
    Node *node = loop->nodes + index;
    read_tap(&node->tap, loop->data, node->u);
    if (!node->step) return STEP_COMPONENT;
    if (lacks_a_reading(node)) return STEP_BLOCK;
    if (loop->now >= node->valid_until) return RENEW_CONSTANTS;

    /* Zero is a multiple of every period, so a block that settles is due at time zero by itself. */
    int64_t due = next_multiple(loop->now, node->period);
    Call call = {node->constants, node->u, node->state, node->y, loop->now, due, seconds(loop->now)};
    node->step(&call);
    loop->due[index] = due;
    return NO_REQUEST;
}

/* Step the components that are due, in their order. At the run's end only the sources step. */
static Request step_components(Loop *loop) {
    for (int64_t index = loop->cursor; index < loop->sampled_count; index++) {
        if (loop->due[index] != loop->now) continue;
        if (loop->now == loop->end && !loop->nodes[index].is_source) continue;
        Request request = step_component(loop, index);
        if (request == NO_REQUEST) continue;
        loop->subject = index;
        /* A block that gets new constants has yet to take its step. */
        loop->cursor = request == RENEW_CONSTANTS ? index : index + 1;
        return request;
    }
    loop->phase = OPEN_INTERVAL;
    return NO_REQUEST;
}

/* Give the integrator the values at the start of the coming interval, and let the observers look. */
static Request open_interval(Loop *loop) {
    if (loop->is_own_instant && loop->now >= loop->scored_from) {
        loop->times[loop->rows] = seconds(loop->now);
        read_tap(&loop->scored, loop->data, loop->left + loop->rows * loop->scored.count);
    }
    loop->phase = OPEN_PLANT_STEPS;
    return loop->now == loop->next_look || loop->now == loop->end ? LOOK : NO_REQUEST;
}

/* Give the plants that have finished a step their inputs for the next one. */
static Request open_plant_steps(Loop *loop) {
    int64_t free_step = loop->now < 0 ? loop->settling_factor * loop->free_step : loop->free_step;
    for (int64_t index = loop->sampled_count; index < loop->node_count; index++) {
        Node *plant = loop->nodes + index;
        if (!plant->is_finished) continue;
        plant->opened = loop->now;
        read_tap(&plant->tap, loop->data, plant->u);
        loop->due[index] = next_multiple(loop->now, plant->period ? plant->period : free_step);
    }
    loop->phase = CHOOSE_INSTANT;
    return NO_REQUEST;
}

EXPORT Request run(Loop *loop) {
    Request request = NO_REQUEST;
    while (request == NO_REQUEST) {
        switch (loop->phase) {
        case CHOOSE_INSTANT: request = choose_instant(loop); break;
        case ADVANCE_PLANTS: request = advance_plants(loop); break;
        case CLOSE_INTERVAL: request = close_interval(loop); break;
        case KEEP_PREVIOUS: request = keep_previous(loop); break;
        case STEP_COMPONENTS: request = step_components(loop); break;
        case OPEN_INTERVAL: request = open_interval(loop); break;
        case OPEN_PLANT_STEPS: request = open_plant_steps(loop); break;
        }
    }
    return request;
}
