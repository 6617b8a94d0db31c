/* Saved states. A snapshot is one block of memory, and so is its own serialised form.
 *
 * Checkpoints hold it, so it must fit every later build of the model. That is why it leaves out what
 * depends on how the code was generated, and is marked by the model's variables, not by its token. */

#define SAVED_BYTES (offsetof(State, known) + AT_CONSTANT * sizeof(double))

typedef struct {
    uint64_t size;     /* of the whole block, in bytes */
    uint64_t checksum; /* of STATE_TOKEN and all that follows */
    uint64_t segment_count[SOME(N_DELAY)];
    char state[SAVED_BYTES];
    Segment segments[];
} Snapshot;

static uint64_t hash_bytes(uint64_t hash, const void *data, size_t size) {
    for (size_t i = 0; i < size; i++) hash = (hash ^ ((const unsigned char *)data)[i]) * 0x100000001b3u;
    return hash;
}

static uint64_t checksum(const Snapshot *snapshot) {
    size_t skipped = 2 * sizeof(uint64_t);
    uint64_t hash = hash_bytes(0xcbf29ce484222325u, STATE_TOKEN, sizeof STATE_TOKEN);
    return hash_bytes(hash, (const char *)snapshot + skipped, snapshot->size - skipped);
}

/* An earlier snapshot in *slot is replaced. */
static int take_snapshot(Instance *c, void **slot) {
    size_t count = 0;
    Snapshot *snapshot;
    if (!slot) return refuse(c, "The pointer to the state is NULL.");
    for (int i = 0; i < N_DELAY; i++) count += c->history[i].end - c->history[i].first;
    snapshot = realloc(*slot, sizeof *snapshot + count * sizeof(Segment));
    if (!snapshot) return refuse(c, "There is no memory left to save the state.");
    memset(snapshot, 0, sizeof *snapshot);
    snapshot->size = sizeof *snapshot + count * sizeof(Segment);
    memcpy(snapshot->state, &c->s, SAVED_BYTES);
    count = 0;
    for (int i = 0; i < N_DELAY; i++) {
        const History *history = &c->history[i];
        snapshot->segment_count[i] = history->end - history->first;
        for (size_t k = history->first; k < history->end; k++) snapshot->segments[count++] = history->segments[k];
    }
    *slot = snapshot;
    return 0;
}

static int restore_snapshot(Instance *c, const Snapshot *snapshot) {
    size_t count = 0;
    if (!snapshot) return refuse(c, "The state is NULL.");
    for (int i = 0; i < N_DELAY; i++)
        if (reserve(&c->history[i], snapshot->segment_count[i])) return refuse(c, "There is no memory left.");
    memcpy(&c->s, snapshot->state, SAVED_BYTES);
    model_constants(c->s.known, c->s.known + AT_CONSTANT);
    c->fresh = 0;
    for (int i = 0; i < N_DELAY; i++) {
        History *history = &c->history[i];
        history->first = history->end = 0;
        while (history->end < snapshot->segment_count[i]) history->segments[history->end++] = snapshot->segments[count++];
    }
    return 0;
}

static int free_snapshot(void **slot) {
    if (slot) free(*slot), *slot = NULL;
    return 0;
}

static int snapshot_size(Instance *c, const Snapshot *snapshot, size_t *size) {
    if (!snapshot || !size) return refuse(c, "The state is NULL.");
    *size = snapshot->size;
    return 0;
}

static int serialize(Instance *c, Snapshot *snapshot, void *bytes, size_t size) {
    if (!snapshot || !bytes || size < snapshot->size) return refuse(c, "The buffer is too small for the state.");
    snapshot->checksum = checksum(snapshot);
    memcpy(bytes, snapshot, snapshot->size);
    return 0;
}

static int deserialize(Instance *c, const void *bytes, size_t size, void **slot) {
    Snapshot *snapshot = bytes && slot && size >= sizeof(Snapshot) ? malloc(size) : NULL;
    int intact = snapshot != NULL;
    if (intact) {
        size_t unread = (size - sizeof *snapshot) / sizeof(Segment);
        memcpy(snapshot, bytes, size);
        intact = snapshot->size == size && snapshot->checksum == checksum(snapshot);
        for (int i = 0; intact && i < N_DELAY; i++) {
            intact = snapshot->segment_count[i] <= unread;
            unread -= snapshot->segment_count[i];
        }
    }
    if (!intact) {
        free(snapshot);
        return refuse(c, "The serialised state is cut short, damaged or from another model.");
    }
    *slot = snapshot;
    return 0;
}
