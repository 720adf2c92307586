// The whole interface from C. Searches and joins are held to a linear scan. It writes to the current folder.
#include <math.h>

#include "support.h"

enum { POINTS = 400, DIMENSION = 3 };

// Small whole coordinates under l1 give exact distances, and many ties. A point's key is its index.
static float points[POINTS][DIMENSION];
static int64_t years[POINTS];
static int is_stored[POINTS];

static int random_below(int bound) {
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (int)(state >> 33) % bound;
}

static void random_point(float *point) {
    for (int i = 0; i < DIMENSION; i++) point[i] = (float)random_below(30);
}

static double l1(const float *a, const float *b) {
    double sum = 0;
    for (int i = 0; i < DIMENSION; i++) sum += fabs(a[i] - b[i]);
    return sum;
}

static double l1_callback(void *context, const void *a, size_t a_size, const void *b, size_t b_size) {
    float x[DIMENSION], y[DIMENSION];
    REQUIRE(context == points);
    if (a_size != sizeof x || b_size != sizeof y) return NAN;
    return l1(memcpy(x, a, sizeof x), memcpy(y, b, sizeof y));
}

static metricdb_options *option(const char *name, const char *value) {
    metricdb_options *options;
    OK(metricdb_options_new(&options));
    OK(metricdb_options_set(options, name, value));
    return options;
}

// Takes over the options.
static metricdb_collection *create(metricdb_db *db, const char *name, metricdb_options *options) {
    metricdb_collection *collection;
    OK(metricdb_collection_open(db, NULL, name, options, &collection));
    metricdb_options_free(options);
    return collection;
}

static metricdb_query *new_query(void) {
    metricdb_query *query;
    OK(metricdb_query_new(&query));
    return query;
}

static int index_at(metricdb_cursor *cursor, int is_right) {
    const void *key;
    size_t size;
    OK((is_right ? metricdb_cursor_right_key : metricdb_cursor_key)(cursor, &key, &size));
    REQUIRE(size == sizeof(int));
    return *(const int *)key;
}

static double distance_at(metricdb_cursor *cursor) {
    double distance;
    OK(metricdb_cursor_distance(cursor, &distance));
    return distance;
}

// Whether a field, or the object if `name` is NULL, has this type and these bytes.
static int has(metricdb_cursor *cursor, const char *name, int type, const void *data, size_t size) {
    int found_type;
    const void *found;
    size_t found_size;
    OK(name ? metricdb_cursor_field(cursor, name, &found_type, &found, &found_size)
            : metricdb_cursor_object(cursor, &found_type, &found, &found_size));
    return found_type == type && found_size == size && !memcmp(found, data, size) &&
           ((const char *)found)[size] == 0;
}

static uint64_t count(metricdb_collection *collection, metricdb_txn *txn, metricdb_query *query) {
    uint64_t counted;
    OK(metricdb_count(collection, txn, query, &counted));
    return counted;
}

static void fill(metricdb_collection *collection, metricdb_txn *txn, int type) {
    metricdb_fields *fields;
    OK(metricdb_fields_new(&fields));
    for (int i = 0; i < POINTS; i++) {
        random_point(points[i]);
        years[i] = 2000 + random_below(10);
        is_stored[i] = 1;
        OK(metricdb_fields_set(fields, "year", METRICDB_INT64, &years[i], sizeof years[i]));
        OK(metricdb_put(collection, txn, &i, sizeof i, type, points[i], sizeof points[i], NULL, 0, fields));
    }
    metricdb_fields_free(fields);
}

static void compare_searches(metricdb_collection *collection, metricdb_txn *txn, int type) {
    metricdb_query *query = new_query();
    OK(metricdb_query_set_condition(query, "year >= ?"));
    OK(metricdb_query_set_with_objects(query, 1));
    for (int round = 0; round < 15; round++) {
        float centre[DIMENSION];
        int64_t since = 2000 + random_below(10);
        int radius = 4 + random_below(12), limit = 1 + random_below(20), found = 0;
        random_point(centre);
        OK(metricdb_query_set_object(query, type, centre, sizeof centre));
        OK(metricdb_query_bind(query, 1, METRICDB_INT64, &since, sizeof since));
        OK(metricdb_query_set_radius(query, radius));
        OK(metricdb_query_set_limit(query, limit));
        metricdb_cursor *hits;
        OK(metricdb_search(collection, txn, query, &hits));
        // The nearest come first, and the oldest among equals.
        for (int distance = 0; distance <= radius; distance++) {
            for (int i = 0; i < POINTS && found < limit; i++) {
                if (!is_stored[i] || years[i] < since || l1(points[i], centre) != distance) continue;
                OK(metricdb_cursor_next(hits));
                REQUIRE(index_at(hits, 0) == i && distance_at(hits) == distance);
                REQUIRE(has(hits, "year", METRICDB_INT64, &years[i], sizeof years[i]));
                REQUIRE(has(hits, NULL, type, points[i], sizeof points[i]));
                found++;
            }
        }
        EXPECT(DONE, metricdb_cursor_next(hits));
        REQUIRE(count(collection, txn, query) == (uint64_t)found);
        metricdb_cursor_free(hits);
    }
    metricdb_query_free(query);
}

// Joins all records with each other, or else those of 2005 and later with the earlier ones.
static void compare_join(metricdb_collection *collection, metricdb_txn *txn, int has_two_sides) {
    static char is_paired[POINTS][POINTS];
    memset(is_paired, 0, sizeof is_paired);
    metricdb_query *left = new_query(), *right = has_two_sides ? new_query() : NULL;
    OK(metricdb_query_set_radius(left, 3));
    OK(metricdb_query_set_threads(left, 2));
    if (right) {
        OK(metricdb_query_set_condition(left, "year >= 2005"));
        OK(metricdb_query_set_condition(right, "year < 2005"));
    }
    metricdb_cursor *pairs;
    OK(metricdb_join(collection, txn, left, right ? collection : NULL, right, &pairs));
    metricdb_query_free(left);
    metricdb_query_free(right);
    int found = 0;
    for (; metricdb_cursor_next(pairs) == METRICDB_OK; found++) {
        int a = index_at(pairs, 0), b = index_at(pairs, 1);
        REQUIRE(distance_at(pairs) == l1(points[a], points[b]));
        is_paired[a][b]++;
    }
    EXPECT(DONE, metricdb_cursor_next(pairs));
    metricdb_cursor_free(pairs);
    REQUIRE(found > 10);
    for (int a = 0; a < POINTS; a++) {
        for (int b = 0; b < POINTS; b++) {
            int may_pair = has_two_sides ? years[a] >= 2005 && years[b] < 2005 : a < b;
            int is_near = is_stored[a] && is_stored[b] && l1(points[a], points[b]) <= 3;
            REQUIRE(is_paired[a][b] == (may_pair && is_near));
        }
    }
}

// Takes over the options.
static void answers_match_a_scan(const char *path, metricdb_options *options, int type) {
    metricdb_db *db;
    metricdb_txn *txn, *snapshot;
    metricdb_collection *collection;
    OK(metricdb_open(path, NULL, &db));
    OK(metricdb_begin(db, &txn));
    OK(metricdb_collection_open(db, txn, "points", options, &collection));
    fill(collection, txn, type);
    compare_searches(collection, txn, type);
    compare_join(collection, txn, 1);
    OK(metricdb_commit(txn));
    EXPECT(MISUSE, metricdb_commit(txn));
    metricdb_txn_free(txn);

    OK(metricdb_snapshot(db, &snapshot));
    int64_t unwanted[] = {2003, 2007};
    uint64_t deleted;
    metricdb_query *query = new_query();
    OK(metricdb_query_set_condition(query, "year IN (?)"));
    OK(metricdb_query_bind_list(query, 1, METRICDB_INT64, unwanted, sizeof unwanted));
    EXPECT(READ_ONLY, metricdb_delete_matching(collection, snapshot, query, NULL));
    OK(metricdb_delete_matching(collection, NULL, query, &deleted));
    REQUIRE(count(collection, snapshot, query) == deleted && count(collection, NULL, query) == 0);
    compare_searches(collection, snapshot, type);
    for (int i = 0; i < POINTS; i++) is_stored[i] = years[i] != 2003 && years[i] != 2007;
    metricdb_query_free(query);
    metricdb_txn_free(snapshot);

    OK(metricdb_begin(db, &txn));
    OK(metricdb_drop_collection(db, txn, "points"));
    metricdb_txn_free(txn);
    metricdb_options *index = option("index", "dsc");
    OK(metricdb_options_set(index, "index.arity", "8"));
    OK(metricdb_reindex(db, "points", index));
    metricdb_options_free(index);
    OK(metricdb_compact(db, NULL));
    OK(metricdb_check(db, NULL, NULL));
    OK(metricdb_sync(db));
    OK(metricdb_close(db));
    EXPECT(CLOSED, metricdb_count(collection, NULL, NULL, NULL));
    metricdb_collection_free(collection);

    OK(metricdb_open(path, NULL, &db));
    collection = create(db, "points", options);
    REQUIRE(count(collection, NULL, NULL) == POINTS - deleted);
    compare_searches(collection, NULL, type);
    compare_join(collection, NULL, 0);
    compare_join(collection, NULL, 1);
    metricdb_collection_free(collection);
    OK(metricdb_close(db));
}

struct sample {
    const char *name;
    int type;
    const void *data;
    size_t size;
};

static void every_type_comes_back(metricdb_db *db) {
    const double place[] = {38.7, -9.1}, half = 0.5;
    const int64_t micros = -1234567;
    const float weight = 2;
    char terms[6] = "a";
    memcpy(terms + 2, &weight, sizeof weight);
    const struct sample objects[] = {
        {"levenshtein", METRICDB_TEXT, "se\0\xc3\xa1n", 6}, {"hamming", METRICDB_BYTES, "\x80\0\1", 3},
        {"haversine", METRICDB_FLOAT64, place, sizeof place}, {"jaccard", METRICDB_STRINGS, "one", 4},
        {"sparse-angular", METRICDB_TERMS, terms, sizeof terms}};
    const struct sample values[] = {
        {"text", METRICDB_TEXT, "12345678", 8}, {"float", METRICDB_FLOAT64, &half, 8},
        {"bool", METRICDB_BOOL, "\1", 1}, {"time", METRICDB_TIMESTAMP, &micros, 8},
        {"tags", METRICDB_STRINGS, "a\0bc", 5}};
    metricdb_fields *fields;
    OK(metricdb_fields_new(&fields));
    for (const struct sample *it = values; it < values + 5; it++)
        OK(metricdb_fields_set(fields, it->name, it->type, it->data, it->size));
    for (const struct sample *object = objects; object < objects + 5; object++) {
        metricdb_collection *collection = create(db, object->name, option("metric", object->name));
        OK(metricdb_put(collection, NULL, TEXT("k"), object->type, object->data, object->size, TEXT("old"), NULL));
        OK(metricdb_set_fields(collection, NULL, TEXT("k"), fields));
        OK(metricdb_set_value(collection, NULL, TEXT("k"), TEXT("new")));
        metricdb_cursor *record;
        const void *value;
        const char *name;
        OK(metricdb_get(collection, NULL, TEXT("k"), &record));
        OK(metricdb_cursor_value(record, &value, NULL));
        REQUIRE(has(record, NULL, object->type, object->data, object->size));
        for (const struct sample *it = values; it < values + 5; it++)
            REQUIRE(has(record, it->name, it->type, it->data, it->size));
        REQUIRE(has(record, "absent", METRICDB_NULL, "", 0) && !strcmp(value, "new"));
        OK(metricdb_cursor_field_name(record, 4, &name));
        REQUIRE(!has(record, name, METRICDB_NULL, "", 0));
        EXPECT(NOT_FOUND, metricdb_cursor_field_name(record, 5, &name));
        EXPECT(MISUSE, metricdb_cursor_distance(record, NULL));
        metricdb_cursor_free(record);
        OK(metricdb_delete(collection, NULL, TEXT("k")));
        EXPECT(NOT_FOUND, metricdb_delete(collection, NULL, TEXT("k")));
        EXPECT(NOT_FOUND, metricdb_get(collection, NULL, TEXT("k"), &record));
        REQUIRE(record == NULL);
        metricdb_collection_free(collection);
        OK(metricdb_rename_collection(db, NULL, object->name, "renamed"));
        OK(metricdb_drop_collection(db, NULL, "renamed"));
    }
    metricdb_fields_free(fields);
}

// Whether the rows' keys, which have one letter each, spell `keys`. It frees the cursor.
static int spells(metricdb_cursor *cursor, const char *keys) {
    char found[8] = "";
    const void *key;
    while (metricdb_cursor_next(cursor) == METRICDB_OK) {
        OK(metricdb_cursor_key(cursor, &key, NULL));
        strcat(found, key);
    }
    metricdb_cursor_free(cursor);
    return !strcmp(found, keys);
}

static void settings_apply(metricdb_db *db) {
    metricdb_options *options = option("metric", "levenshtein-ratio");
    OK(metricdb_options_set(options, "analyzer", "fold"));
    metricdb_collection *names = create(db, "names", options);
    const char *rows[][3] = {{"a", "ANNA", "Porto"}, {"b", "anne", "Porto"}, {"c", "annette", "Rome"}};
    metricdb_fields *fields;
    OK(metricdb_fields_new(&fields));
    for (int i = 0; i < 3; i++) {
        OK(metricdb_fields_set(fields, "city", METRICDB_TEXT, TEXT(rows[i][2])));
        OK(metricdb_put(names, NULL, TEXT(rows[i][0]), METRICDB_TEXT, TEXT(rows[i][1]), NULL, 0, fields));
    }
    metricdb_fields_free(fields);

    metricdb_cursor *cursor;
    double similarity;
    metricdb_query *query = new_query();
    OK(metricdb_query_set_object(query, METRICDB_TEXT, TEXT("anna")));
    OK(metricdb_query_set_min_similarity(query, 0.75));
    OK(metricdb_search(names, NULL, query, &cursor));
    OK(metricdb_cursor_next(cursor));
    OK(metricdb_cursor_similarity(cursor, &similarity));
    REQUIRE(similarity == 1 && spells(cursor, "b"));
    OK(metricdb_query_set_min_similarity(query, 0));
    OK(metricdb_query_set_per(query, "city"));
    OK(metricdb_search(names, NULL, query, &cursor));
    REQUIRE(spells(cursor, "ac"));
    OK(metricdb_query_set_like(query, TEXT("a")));
    OK(metricdb_search(names, NULL, query, &cursor));
    REQUIRE(spells(cursor, "bc"));
    metricdb_query_free(query);

    options = option("metric", "levenshtein");
    OK(metricdb_create_index(names, NULL, "city", options));
    metricdb_options_free(options);
    query = new_query();
    OK(metricdb_query_set_on(query, "city"));
    OK(metricdb_query_set_object(query, METRICDB_TEXT, TEXT("Roma")));
    OK(metricdb_search(names, NULL, query, &cursor));
    REQUIRE(spells(cursor, "cab"));
    metricdb_query_free(query);
    OK(metricdb_drop_index(names, NULL, "city"));
    EXPECT(NOT_FOUND, metricdb_drop_index(names, NULL, "city"));

    query = new_query();
    OK(metricdb_query_set_order(query, "city", 1));
    OK(metricdb_query_set_limit(query, 2));
    OK(metricdb_records(names, NULL, query, &cursor));
    REQUIRE(spells(cursor, "ca"));
    metricdb_query_free(query);
    OK(metricdb_collections(db, &cursor));
    OK(metricdb_cursor_next(cursor));
    REQUIRE(has(cursor, "records", METRICDB_INT64, &(int64_t){3}, 8) && spells(cursor, ""));
    metricdb_collection_free(names);
}

// Asks to stop, after it has tried what a callback may not do.
static int stop(void *db) {
    EXPECT(MISUSE, metricdb_sync(db));
    EXPECT(MISUSE, metricdb_close(db));
    return 1;
}

static int stop_task(void *db, uint64_t done, uint64_t total) {
    REQUIRE(done <= total);
    return stop(db);
}

static void work_can_be_stopped(metricdb_db *db) {
    metricdb_collection *names = create(db, "names", NULL);
    metricdb_query *query = new_query();
    metricdb_cursor *cursor;
    OK(metricdb_query_set_radius(query, 1));
    OK(metricdb_query_set_cancel(query, stop, db));
    OK(metricdb_join(names, NULL, query, NULL, NULL, &cursor));
    EXPECT(CANCELLED, metricdb_cursor_next(cursor));
    EXPECT(CANCELLED, metricdb_cursor_next(cursor));
    metricdb_cursor_free(cursor);
    OK(metricdb_query_set_like(query, TEXT("a")));
    EXPECT(CANCELLED, metricdb_search(names, NULL, query, &cursor));
    metricdb_query_free(query);

    query = new_query();
    OK(metricdb_query_set_like(query, TEXT("a")));
    OK(metricdb_query_set_timeout_ms(query, 0));
    EXPECT(TIMED_OUT, metricdb_search(names, NULL, query, &cursor));
    metricdb_query_free(query);

    metricdb_options *options;
    OK(metricdb_options_new(&options));
    OK(metricdb_options_set_progress(options, stop_task, db));
    EXPECT(CANCELLED, metricdb_check(db, options, &cursor));
    metricdb_options_free(options);
    metricdb_collection_free(names);
}

static void misuse_is_refused(metricdb_db *db) {
    metricdb_collection *names = create(db, "names", NULL), *none;
    metricdb_cursor *cursor;
    metricdb_txn *txn, *second;
    metricdb_db *other;
    EXPECT(MISUSE, metricdb_open(NULL, NULL, &other));
    REQUIRE(other == NULL && strstr(metricdb_message(), "path"));
    EXPECT(MISUSE, metricdb_begin(db, NULL));
    EXPECT(MISUSE, metricdb_begin(NULL, &txn));
    EXPECT(MISUSE, metricdb_commit(NULL));
    EXPECT(MISUSE, metricdb_cursor_next(NULL));
    EXPECT(MISUSE, metricdb_query_set_limit(NULL, 1));
    EXPECT(MISUSE, metricdb_search(names, NULL, NULL, &cursor));
    EXPECT(MISUSE, metricdb_delete(names, NULL, NULL, 1));
    EXPECT(MISUSE, metricdb_delete(names, NULL, "a", (size_t)-1));
    EXPECT(NOT_FOUND, metricdb_collection_open(db, NULL, "missing", NULL, &none));
    EXPECT(INVALID, metricdb_put(names, NULL, TEXT("k"), METRICDB_TEXT, TEXT("\xff"), NULL, 0, NULL));
    EXPECT(INVALID, metricdb_put(names, NULL, TEXT("k"), METRICDB_BYTES, TEXT("a"), NULL, 0, NULL));
    OK(metricdb_close(NULL));

    metricdb_query *query = new_query();
    const int types[] = {-1, METRICDB_NULL, METRICDB_FLOAT32, METRICDB_STRINGS, METRICDB_TERMS};
    for (int i = 0; i < 5; i++) EXPECT(MISUSE, metricdb_query_set_object(query, types[i], TEXT("abc")));
    EXPECT(MISUSE, metricdb_search(names, NULL, query, &cursor));
    EXPECT(MISUSE, metricdb_join(names, NULL, query, NULL, NULL, &cursor));
    EXPECT(MISUSE, metricdb_delete_matching(names, NULL, query, NULL));
    OK(metricdb_query_set_condition(query, "city = ? OR city = ?"));
    EXPECT(MISUSE, metricdb_query_bind(query, 0, METRICDB_TEXT, TEXT("Rome")));
    EXPECT(INVALID, metricdb_count(names, NULL, query, NULL));
    OK(metricdb_query_bind(query, 2, METRICDB_TEXT, TEXT("Rome")));
    EXPECT(INVALID, metricdb_count(names, NULL, query, NULL));
    OK(metricdb_query_bind(query, 1, METRICDB_TEXT, TEXT("' OR city = 'Porto")));
    REQUIRE(count(names, NULL, query) == 1);
    OK(metricdb_query_set_radius(query, 0));
    EXPECT(MISUSE, metricdb_delete_matching(names, NULL, query, NULL));
    metricdb_query_free(query);

    metricdb_options *options = option("readonly", "true");
    EXPECT(INVALID, metricdb_open_in_memory(options, &other));
    REQUIRE(strstr(metricdb_message(), "readonly"));
    metricdb_options_free(options);
    options = option("busy_timeout_ms", "1");
    OK(metricdb_open_in_memory(options, &other));
    metricdb_options_free(options);
    OK(metricdb_begin(other, &txn));
    EXPECT(BUSY, metricdb_begin(other, &second));
    EXPECT(MISUSE, metricdb_delete(names, txn, TEXT("a")));
    OK(metricdb_close(other));
    EXPECT(CLOSED, metricdb_commit(txn));
    metricdb_txn_free(txn);

    OK(metricdb_records(names, NULL, NULL, &cursor));
    EXPECT(MISUSE, metricdb_cursor_key(cursor, NULL, NULL));
    REQUIRE(spells(cursor, "abc"));
    metricdb_collection_free(names);
}

static void damage_is_found_and_salvaged(void) {
    metricdb_db *db;
    metricdb_txn *txn;
    metricdb_cursor *report;
    OK(metricdb_open_in_memory(NULL, &db));
    metricdb_collection *collection = create(db, "points", option("metric", "l1"));
    OK(metricdb_begin(db, &txn));
    fill(collection, txn, METRICDB_FLOAT32);
    OK(metricdb_put(collection, txn, TEXT("k"), METRICDB_FLOAT32, points, sizeof *points, TEXT("marker"), NULL));
    OK(metricdb_commit(txn));
    OK(metricdb_backup(db, "copy.msi", NULL));
    metricdb_txn_free(txn);
    metricdb_collection_free(collection);
    OK(metricdb_close(db));
    OK(metricdb_salvage("copy.msi", "whole.msi", NULL, &report));
    OK(metricdb_cursor_next(report));
    REQUIRE(has(report, "recovered", METRICDB_INT64, &(int64_t){POINTS + 1}, 8));
    metricdb_cursor_free(report);

    static char bytes[1 << 20];
    FILE *file = fopen("copy.msi", "r+b");
    size_t size = fread(bytes, 1, sizeof bytes, file);
    for (size_t at = 0; at + 6 <= size; at++)
        if (!memcmp(bytes + at, "marker", 6)) bytes[at] = 'M';
    rewind(file);
    REQUIRE(fwrite(bytes, 1, size, file) == size && fclose(file) == 0);

    OK(metricdb_open("copy.msi", NULL, &db));
    EXPECT(DAMAGED, metricdb_check(db, NULL, &report));
    OK(metricdb_cursor_next(report));
    metricdb_cursor_free(report);
    OK(metricdb_close(db));
    EXPECT(DAMAGED, metricdb_salvage("copy.msi", "partial.msi", NULL, &report));
    REQUIRE(report != NULL);
    metricdb_cursor_free(report);
    OK(metricdb_open("partial.msi", NULL, &db));
    OK(metricdb_check(db, NULL, NULL));
    OK(metricdb_close(db));
}

int main(void) {
    answers_match_a_scan("builtin.msi", option("metric", "l1"), METRICDB_FLOAT32);
    metricdb_options *options;
    OK(metricdb_options_new(&options));
    OK(metricdb_options_set_distance(options, "own-l1", METRICDB_BYTES, l1_callback, points));
    answers_match_a_scan("callback.msi", options, METRICDB_BYTES);

    metricdb_db *db;
    OK(metricdb_open_in_memory(NULL, &db));
    every_type_comes_back(db);
    settings_apply(db);
    work_can_be_stopped(db);
    misuse_is_refused(db);
    OK(metricdb_close(db));
    damage_is_found_and_salvaged();
    return 0;
}
