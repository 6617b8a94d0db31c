/* Saved states. A snapshot is one block of memory, and so is its own serialised form.
 *
 * Checkpoints hold it, so it must fit every later build of the model. That is why it leaves out what
 * depends on how the code was generated, and is marked by the model's variables, not by its token. */

#define SAVED_BYTES (offsetof(State, known) + AT_CONSTANT * sizeof(double))

/* The constants of the 64-bit hash FNV-1a. */
#define FNV_OFFSET_BASIS 0xcbf29ce484222325u
#define FNV_PRIME 0x100000001b3u

typedef struct {
    uint64_t size;     /* of the whole block, in bytes */
    uint64_t checksum; /* of STATE_TOKEN and all that follows */
    uint64_t segment_count[SOME(N_DELAY)];
    char state[SAVED_BYTES];
    Segment segments[]; /* of one history after the other */
} Snapshot;

/* Return a hash, continued over `size` more bytes. */
static uint64_t hash_bytes(uint64_t hash, const void *data, size_t size) {
    const unsigned char *bytes = data;
    for (size_t i = 0; i < size; i++)
        hash = (hash ^ bytes[i]) * FNV_PRIME;
    return hash;
}

/* Return the checksum that a snapshot of this model must have. */
static uint64_t checksum(const Snapshot *snapshot) {
    size_t skipped = offsetof(Snapshot, segment_count);
    uint64_t hash = hash_bytes(FNV_OFFSET_BASIS, STATE_TOKEN, sizeof STATE_TOKEN);
    return hash_bytes(hash, (const char *)snapshot + skipped, snapshot->size - skipped);
}

/* Save the instance's state in *slot. An earlier snapshot there is replaced. */
static int take_snapshot(Instance *instance, void **slot) {
    if (!slot)
        return refuse(instance, "The pointer to the state is NULL.");
    size_t size = sizeof(Snapshot);
    for (int i = 0; i < N_DELAY; i++)
        size += (instance->history[i].end - instance->history[i].first) * sizeof(Segment);
    Snapshot *snapshot = realloc(*slot, size);
    if (!snapshot)
        return refuse(instance, "There is no memory left to save the state.");
    memset(snapshot, 0, sizeof *snapshot);
    snapshot->size = size;
    memcpy(snapshot->state, &instance->state, SAVED_BYTES);
    if (instance->is_preview)
        memcpy(snapshot->state + offsetof(State, known), instance->before_preview, AT_CONSTANT * sizeof(double));
    size_t written = 0;
    for (int i = 0; i < N_DELAY; i++) {
        const History *history = &instance->history[i];
        snapshot->segment_count[i] = history->end - history->first;
        for (size_t k = history->first; k < history->end; k++) {
            snapshot->segments[written] = history->segments[k];
            written++;
        }
    }
    *slot = snapshot;
    return 0;
}

/* Put the instance into a saved state. */
static int restore_snapshot(Instance *instance, const void *saved) {
    const Snapshot *snapshot = saved;
    if (!snapshot)
        return refuse(instance, "The state is NULL.");
    for (int i = 0; i < N_DELAY; i++) {
        if (reserve(&instance->history[i], snapshot->segment_count[i]))
            return refuse(instance, "There is no memory left.");
    }
    memcpy(&instance->state, snapshot->state, SAVED_BYTES);
    model_constants(instance->state.known, instance->state.known + AT_CONSTANT);
    instance->fresh = 0;
    instance->is_preview = 0;
    const Segment *segments = snapshot->segments;
    for (int i = 0; i < N_DELAY; i++) {
        History *history = &instance->history[i];
        history->first = 0;
        history->end = snapshot->segment_count[i];
        for (size_t k = 0; k < history->end; k++)
            history->segments[k] = segments[k];
        segments += history->end;
    }
    return 0;
}

/* Give the size of a snapshot's serialised form, in bytes. */
static int snapshot_size(Instance *instance, const void *saved, size_t *size) {
    const Snapshot *snapshot = saved;
    if (!snapshot || !size)
        return refuse(instance, "The state is NULL.");
    *size = snapshot->size;
    return 0;
}

/* Copy a snapshot, with its checksum, into a buffer of `size` bytes. */
static int serialize(Instance *instance, void *saved, void *bytes, size_t size) {
    Snapshot *snapshot = saved;
    if (!snapshot || !bytes || size < snapshot->size)
        return refuse(instance, "The buffer is too small for the state.");
    snapshot->checksum = checksum(snapshot);
    memcpy(bytes, snapshot, snapshot->size);
    return 0;
}

/* Return whether a block of `size` bytes, no smaller than a Snapshot, is a whole snapshot of this model. */
static int is_intact(const Snapshot *snapshot, size_t size) {
    size_t segments_left = (size - sizeof *snapshot) / sizeof(Segment);
    if (snapshot->size != size || snapshot->checksum != checksum(snapshot))
        return 0;
    for (int i = 0; i < N_DELAY; i++) {
        if (snapshot->segment_count[i] > segments_left)
            return 0;
        segments_left -= snapshot->segment_count[i];
    }
    return 1;
}

/* Make a new snapshot in *slot from its serialised form. */
static int deserialize(Instance *instance, const void *bytes, size_t size, void **slot) {
    Snapshot *snapshot = NULL;
    if (bytes && slot && size >= sizeof(Snapshot))
        snapshot = malloc(size);
    if (snapshot)
        memcpy(snapshot, bytes, size);
    if (!snapshot || !is_intact(snapshot, size)) {
        free(snapshot);
        return refuse(instance, "The serialised state is cut short, damaged or from another model.");
    }
    *slot = snapshot;
    return 0;
}
