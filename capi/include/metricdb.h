// The C interface of metricdb, an embedded storage engine for exact similarity search.
// docs/c.md is its manual. capi/header.sh generates this file from capi/src.
//
// Status. A function that returns `int` returns METRICDB_OK or another status, and then
// metricdb_message() says why.
//
// Ownership. A handle that arrives through `out` is yours to free, once. A failure leaves NULL there.
// Handles may be freed in any order, and freeing NULL does nothing. Other results are optional: pass
// NULL for one that you do not want. The library copies what you pass, but for a callback's context.
//
// Pointers. Each is NULL, or valid for its type and size. A size counts bytes, and data of size 0 may
// be NULL. Any other NULL that a function does not allow gives METRICDB_MISUSE. A `const char *` ends
// with a NUL.
//
// Threads. Any thread may use any handle. Calls that take a handle as `const` may use it at the same
// time. A call that takes it without `const` must be the only one that is using it.
//
// Callbacks. A callback must return: it must not throw or longjmp. It must not free or change a handle
// either. If it uses a database, that call gives METRICDB_MISUSE.

#ifndef METRICDB_H
#define METRICDB_H

#include <stddef.h>
#include <stdint.h>

// Status: success.
#define METRICDB_OK 0

// Status: the cursor has no more rows.
#define METRICDB_DONE 1

// Status: a failure with no code of its own. Treat a code that you do not know like this one.
#define METRICDB_ERROR 2

// Status: a NULL argument, or a handle or setting that does not suit the call.
#define METRICDB_MISUSE 3

// Status: an object, field, condition, name or option was refused.
#define METRICDB_INVALID 4

// Status: there is no such collection, record, field or index.
#define METRICDB_NOT_FOUND 5

// Status: another writer has the database. Try again later.
#define METRICDB_BUSY 6

// Status: a write to a snapshot, or to a database that is open read-only.
#define METRICDB_READ_ONLY 7

// Status: the operating system could not open, read or write a file.
#define METRICDB_IO 8

// Status: the file is damaged.
#define METRICDB_DAMAGED 9

// Status: the file is not a database, or needs a later release.
#define METRICDB_FORMAT 10

// Status: the database was closed, or was opened before this process was forked.
#define METRICDB_CLOSED 11

// Status: an earlier call of the transaction failed midway, so it can only be rolled back.
#define METRICDB_ABORTED 12

// Status: a callback asked to stop.
#define METRICDB_CANCELLED 13

// Status: the query ran out of time.
#define METRICDB_TIMED_OUT 14

// Status: the answer does not fit in memory.
#define METRICDB_NO_MEMORY 15

// Status: a bug in metricdb. A transaction that the call was using has been rolled back.
#define METRICDB_INTERNAL 16

// Type: no value, and no bytes. Storing it removes a field.
#define METRICDB_NULL 0

// Type: UTF-8. The size does not count a final NUL.
#define METRICDB_TEXT 1

// Type: a bit string with the most significant bit first, or the object of your own metric.
#define METRICDB_BYTES 2

// Type: `float`s. A vector.
#define METRICDB_FLOAT32 3

// Type: `double`s. A vector, a place (latitude, then longitude), or one for a `float` field.
#define METRICDB_FLOAT64 4

// Type: an `int64_t`, for an `int` field.
#define METRICDB_INT64 5

// Type: one byte, which is 0 for false.
#define METRICDB_BOOL 6

// Type: an `int64_t` of microseconds since 1970 in UTC.
#define METRICDB_TIMESTAMP 7

// Type: texts that each end with a NUL, which the size counts. A set of tokens, or of tags.
#define METRICDB_STRINGS 8

// Type: a sparse vector. Each term is a text, a NUL and then, unaligned, its weight as a `float`.
#define METRICDB_TERMS 9

// Records that share a metric.
typedef struct metricdb_collection metricdb_collection;

// The rows of an answer. It starts before the first. The bytes that it lends are aligned for their
// type, are followed by a NUL, and are valid until it moves or is freed.
typedef struct metricdb_cursor metricdb_cursor;

// An open database.
typedef struct metricdb_db metricdb_db;

// Named values to store with a record. One handle can serve many records.
typedef struct metricdb_fields metricdb_fields;

// Options for a call. NULL stands for the defaults, and a call refuses any that it does not take.
typedef struct metricdb_options metricdb_options;

// The settings of a search, join, listing or count. A call refuses any that it does not take.
// A query belongs to no collection, and can be changed and run again.
typedef struct metricdb_query metricdb_query;

// A write transaction, or a snapshot. Where a call takes one, NULL means that a read sees the
// latest commit, and that a write is a commit of its own.
typedef struct metricdb_txn metricdb_txn;

// The distance between two objects, which may be unaligned and end with no NUL. It must be a
// metric, and must never change. Return NaN to fail the call. Several threads may call it at once.
typedef double (*metricdb_distance_fn)(void *context, const void *a, size_t a_size, const void *b, size_t b_size);

// Hears how far maintenance has come, on the thread that called. Return nonzero to cancel.
typedef int (*metricdb_progress_fn)(void *context, uint64_t done, uint64_t total);

// Asked every few milliseconds, on the thread that runs a query. Return nonzero to cancel.
typedef int (*metricdb_cancel_fn)(void *context);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Why this thread's last call that did not return METRICDB_OK failed, in UTF-8. It is never NULL,
// and is valid until the thread's next such call.
const char *metricdb_message(void);

// The library's release, as "major.minor.patch".
const char *metricdb_version(void);

// Makes an empty set of options.
int metricdb_options_new(metricdb_options **out);

// Sets an option, such as "metric" to "l2" or "read_only" to "true". The call that uses it checks it.
int metricdb_options_set(metricdb_options *options,
                         const char *name,
                         const char *value);

// Sets your own metric on METRICDB_TEXT or METRICDB_BYTES, in place of the option "metric". The file
// stores `name`. Keep `context` valid until the database is closed and its cursors are freed.
int metricdb_options_set_distance(metricdb_options *options,
                                  const char *name,
                                  int data_type,
                                  metricdb_distance_fn distance,
                                  void *context);

// Sets the function that follows, and may cancel, a check, compaction, backup, reindex or salvage.
int metricdb_options_set_progress(metricdb_options *options,
                                  metricdb_progress_fn progress,
                                  void *context);

// Frees options. What was made with them does not need them.
void metricdb_options_free(metricdb_options *options);

// Opens a file, and creates it if it is missing. On Windows, `path` is UTF-8.
//
// Options: create, read_only, mapped, shared, durability, busy_timeout_ms, cache_size, page_size.
int metricdb_open(const char *path, const metricdb_options *options, metricdb_db **out);

// Opens an empty database that has no file.
int metricdb_open_in_memory(const metricdb_options *options, metricdb_db **out);

// Makes every commit durable, under the durability "relaxed".
int metricdb_sync(const metricdb_db *db);

// Rolls an open transaction back, closes the file and frees `db`, even if it reports a failure.
// The database's other handles then give METRICDB_CLOSED, and must still be freed. NULL is allowed.
int metricdb_close(metricdb_db *db);

// Starts the write transaction. If there is one already, it waits up to busy_timeout_ms.
int metricdb_begin(const metricdb_db *db, metricdb_txn **out);

// Takes a snapshot, which goes on seeing the latest commit as it is now. It blocks no writer.
int metricdb_snapshot(const metricdb_db *db, metricdb_txn **out);

// Commits a write transaction. That ends it even if it fails. The handle must still be freed.
int metricdb_commit(const metricdb_txn *txn);

// Frees a snapshot or a transaction. One that was not committed is rolled back.
void metricdb_txn_free(metricdb_txn *txn);

// Opens a collection. If it is missing and the options name a metric, it is created, in `txn` if
// one is given. An existing one needs no options, unless its metric is your own.
//
// Options: metric, dtype, analyzer, normalize, fold_case, index, index.PARAMETER, a distance function.
int metricdb_collection_open(const metricdb_db *db,
                             const metricdb_txn *txn,
                             const char *name,
                             const metricdb_options *options,
                             metricdb_collection **out);

// Frees the handle, and leaves the records alone.
void metricdb_collection_free(metricdb_collection *collection);

// Lists the committed collections. A row's key is the name, and its fields are metric, records,
// dimension, dtype, analyzer and index.
int metricdb_collections(const metricdb_db *db, metricdb_cursor **out);

// Deletes a collection with all its records.
int metricdb_drop_collection(const metricdb_db *db, const metricdb_txn *txn, const char *name);

// Renames a collection. Open it again under its new name.
int metricdb_rename_collection(const metricdb_db *db,
                               const metricdb_txn *txn,
                               const char *name,
                               const char *new_name);

// Indexes a text field under a built-in metric, for metricdb_query_set_on.
//
// Options: metric (required), analyzer, normalize, fold_case, index, index.PARAMETER.
int metricdb_create_index(const metricdb_collection *collection,
                          const metricdb_txn *txn,
                          const char *field,
                          const metricdb_options *options);

// Removes a field's index, and keeps the field.
int metricdb_drop_index(const metricdb_collection *collection,
                        const metricdb_txn *txn,
                        const char *field);

// Makes an empty set of fields.
int metricdb_fields_new(metricdb_fields **out);

// Sets a field to a TEXT, INT64, FLOAT64, BOOL or TIMESTAMP, to tags as STRINGS, or to METRICDB_NULL.
int metricdb_fields_set(metricdb_fields *fields,
                        const char *name,
                        int data_type,
                        const void *data,
                        size_t size);

// Frees a set of fields.
void metricdb_fields_free(metricdb_fields *fields);

// Stores a record, in place of any with that key. `data` is its object. `value` is any bytes to
// keep with it, and `fields` may be NULL.
int metricdb_put(const metricdb_collection *collection,
                 const metricdb_txn *txn,
                 const void *key,
                 size_t key_size,
                 int data_type,
                 const void *data,
                 size_t size,
                 const void *value,
                 size_t value_size,
                 const metricdb_fields *fields);

// Reads a record, or gives METRICDB_NOT_FOUND. The cursor is already on it.
int metricdb_get(const metricdb_collection *collection,
                 const metricdb_txn *txn,
                 const void *key,
                 size_t key_size,
                 metricdb_cursor **out);

// Changes a record's value, or gives METRICDB_NOT_FOUND.
int metricdb_set_value(const metricdb_collection *collection,
                       const metricdb_txn *txn,
                       const void *key,
                       size_t key_size,
                       const void *value,
                       size_t value_size);

// Changes the named fields of a record and keeps its others, or gives METRICDB_NOT_FOUND.
int metricdb_set_fields(const metricdb_collection *collection,
                        const metricdb_txn *txn,
                        const void *key,
                        size_t key_size,
                        const metricdb_fields *fields);

// Deletes a record, or gives METRICDB_NOT_FOUND.
int metricdb_delete(const metricdb_collection *collection,
                    const metricdb_txn *txn,
                    const void *key,
                    size_t key_size);

// Makes a query with no settings.
int metricdb_query_new(metricdb_query **out);

// Searches around this object.
int metricdb_query_set_object(metricdb_query *query, int data_type, const void *data, size_t size);

// Searches around a stored record's object instead, and leaves that record out.
int metricdb_query_set_like(metricdb_query *query, const void *key, size_t key_size);

// Keeps the nearest hits, the nearest partners of each left record, or the first records of a listing.
int metricdb_query_set_limit(metricdb_query *query,
                             size_t limit);

// Keeps what is at this distance or nearer.
int metricdb_query_set_radius(metricdb_query *query, double radius);

// Keeps what has this similarity or more, from 0 to 1.
int metricdb_query_set_min_similarity(metricdb_query *query, double threshold);

// Keeps the records that pass a condition, such as "year >= ? AND kind IN (?)". It unbinds all
// parameters. The call that runs the query checks the text.
int metricdb_query_set_condition(metricdb_query *query, const char *condition);

// Gives a value to a `?` of the condition. The first has position 1.
int metricdb_query_bind(metricdb_query *query,
                        size_t position,
                        int data_type,
                        const void *data,
                        size_t size);

// Gives a list to the `?` of `IN (?)`: STRINGS, or an array of INT64, FLOAT64, BOOL or TIMESTAMP.
int metricdb_query_bind_list(metricdb_query *query,
                             size_t position,
                             int data_type,
                             const void *data,
                             size_t size);

// Measures a field that has an index, in place of the objects.
int metricdb_query_set_on(metricdb_query *query, const char *field);

// Keeps only the nearest hit for each value of a field.
int metricdb_query_set_per(metricdb_query *query, const char *field);

// Orders a listing by a field.
int metricdb_query_set_order(metricdb_query *query, const char *field, int descending);

// Whether rows have their objects. By default, a listing's do and a search's do not.
int metricdb_query_set_with_objects(metricdb_query *query, int with_objects);

// The threads of a join. The default is one for each core.
int metricdb_query_set_threads(metricdb_query *query, size_t threads);

// Gives METRICDB_TIMED_OUT once a search, or one step of a join's cursor, has run this long.
int metricdb_query_set_timeout_ms(metricdb_query *query, uint64_t milliseconds);

// Gives METRICDB_CANCELLED once `cancel` asks. Keep `context` valid while a join's cursor lives.
int metricdb_query_set_cancel(metricdb_query *query, metricdb_cancel_fn cancel, void *context);

// Frees a query. Its cursors do not need it.
void metricdb_query_free(metricdb_query *query);

// Finds records, nearest first. With no limit, radius or min_similarity, it finds 10.
//
// Settings: object or like (required), limit, radius, min_similarity, condition, on, per,
// with_objects, timeout_ms, cancel.
int metricdb_search(const metricdb_collection *collection,
                    const metricdb_txn *txn,
                    const metricdb_query *query,
                    metricdb_cursor **out);

// Counts a search's hits, with no default limit. If the query has no object, it counts the records
// that pass the condition, and if it is NULL, all records.
int metricdb_count(const metricdb_collection *collection,
                   const metricdb_txn *txn,
                   const metricdb_query *query,
                   uint64_t *count);

// Lists records, oldest first. `query` may be NULL.
//
// Settings: condition, order, limit, with_objects.
int metricdb_records(const metricdb_collection *collection,
                     const metricdb_txn *txn,
                     const metricdb_query *query,
                     metricdb_cursor **out);

// Finds the near pairs of `left` and `right`, which are of one database. If `right` is NULL, it
// pairs the records of `left` with each other. A row has a key, a right key and a distance.
//
// Settings: radius, min_similarity or limit (one is required), threads, timeout_ms, cancel, and the
// left side's condition and on. `right_query` may be NULL, or have the right side's condition and on.
int metricdb_join(const metricdb_collection *left,
                  const metricdb_txn *txn,
                  const metricdb_query *query,
                  const metricdb_collection *right,
                  const metricdb_query *right_query,
                  metricdb_cursor **out);

// Deletes the records that pass the query's condition, which is required, and counts them.
int metricdb_delete_matching(const metricdb_collection *collection,
                             const metricdb_txn *txn,
                             const metricdb_query *query,
                             uint64_t *count);

// Moves to the next row, or gives METRICDB_DONE. After a failure it repeats that failure.
int metricdb_cursor_next(metricdb_cursor *cursor);

// The key of the row, or of the left record of a pair.
int metricdb_cursor_key(metricdb_cursor *cursor, const void **data, size_t *size);

// The key of the right record of a pair.
int metricdb_cursor_right_key(metricdb_cursor *cursor, const void **data, size_t *size);

// The value of a record or a hit.
int metricdb_cursor_value(metricdb_cursor *cursor, const void **data, size_t *size);

// The object of a record, or of a hit under metricdb_query_set_with_objects.
int metricdb_cursor_object(metricdb_cursor *cursor,
                           int *data_type,
                           const void **data,
                           size_t *size);

// A field of the row. One that the row lacks has the type METRICDB_NULL.
int metricdb_cursor_field(metricdb_cursor *cursor,
                          const char *name,
                          int *data_type,
                          const void **data,
                          size_t *size);

// The name of one of the row's fields, counting from 0, or METRICDB_NOT_FOUND after the last.
int metricdb_cursor_field_name(metricdb_cursor *cursor, size_t index, const char **name);

// The distance of a hit or a pair.
int metricdb_cursor_distance(const metricdb_cursor *cursor, double *distance);

// The similarity of a hit or a pair, if the metric has one.
int metricdb_cursor_similarity(const metricdb_cursor *cursor, double *similarity);

// Frees a cursor, and the bytes that it lent.
void metricdb_cursor_free(metricdb_cursor *cursor);

// Verifies the whole file, and gives METRICDB_DAMAGED if it finds a problem. Unless `report` is
// NULL, it gets a cursor in that case too. Each row has the text field "problem" or "skipped".
int metricdb_check(const metricdb_db *db,
                   const metricdb_options *options,
                   metricdb_cursor **report);

// Shrinks the file. Like a write, it waits for an open transaction.
int metricdb_compact(const metricdb_db *db, const metricdb_options *options);

// Copies the latest commit to a new file, while reads and writes go on.
int metricdb_backup(const metricdb_db *db,
                    const char *destination,
                    const metricdb_options *options);

// Builds a collection's index anew. Like a write, it waits for an open transaction.
//
// Options: index (the default is "auto"), index.PARAMETER.
int metricdb_reindex(const metricdb_db *db, const char *name, const metricdb_options *options);

// Copies what can be read of a damaged file to a new one, and gives METRICDB_DAMAGED if that is not
// everything. Unless `report` is NULL, it gets a cursor exactly when the copy was made.
//
// A collection's row has its name as the key, and the fields recovered, lost (missing if unknown),
// may_lack_fields and unknown_commit. A lost record's row has its key, and the collection's name in
// the field lost_from. The other rows have the field problem.
//
// Options: cache_size.
int metricdb_salvage(const char *path,
                     const char *destination,
                     const metricdb_options *options,
                     metricdb_cursor **report);

#ifdef __cplusplus
} // extern "C"
#endif // __cplusplus

#endif /* METRICDB_H */
