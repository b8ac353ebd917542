/** What may stand before a bracket and is known to read no table. The engine is asked about any other function. */
import { words } from "./Tokens.js"

/** Only the common ones, to spare most queries a call to the catalog. A test holds the list to Spark's own. */
export const FUNCTIONS: ReadonlySet<string> = words(`
  abs add_months any any_value approx_count_distinct array array_agg array_contains array_distinct array_join array_max
  array_min array_size array_sort ascii assert_true avg base64 bigint binary bool_and bool_or boolean bround cardinality
  cast ceil ceiling char char_length coalesce collect_list collect_set concat concat_ws contains corr count count_if
  crc32 cume_dist current_catalog current_database current_date current_timestamp current_timezone current_user date
  date_add date_diff date_format date_part date_sub date_trunc dateadd datediff day dayofmonth dayofweek dayofyear decimal
  decode dense_rank double element_at encode endswith every exists exp explode explode_outer extract filter first
  first_value flatten float floor format_number format_string from_csv from_json from_unixtime from_utc_timestamp get
  get_json_object greatest grouping grouping_id hash hex hour if ifnull initcap inline input_file_name instr int isnan
  isnotnull isnull java_method json_tuple lag last last_day last_value lcase lead least left length levenshtein ln locate
  log log10 log2 lower lpad ltrim make_date make_interval make_timestamp map map_from_arrays map_keys map_values max
  max_by md5 mean median min min_by minute mod mode monotonically_increasing_id month months_between named_struct nanvl
  next_day now nth_value ntile nullif nvl nvl2 overlay percent_rank percentile percentile_approx pmod posexplode position
  pow power quarter raise_error rand randn random rank reflect regexp_extract regexp_extract_all regexp_like
  regexp_replace repeat replace reverse right round row_number rpad rtrim second sequence sha1 sha2 sign size slice
  smallint some sort_array split split_part sqrt stack startswith stddev stddev_pop stddev_samp string struct substr
  substring substring_index sum timestamp timestamp_micros timestamp_millis timestamp_seconds tinyint to_char to_date
  to_json to_number to_timestamp to_unix_timestamp to_utc_timestamp transform translate trim trunc try_add try_divide
  try_element_at try_to_number try_to_timestamp typeof ucase unbase64 unhex unix_timestamp upper uuid var_pop var_samp
  variance weekday weekofyear window xxhash64 year
`)

/** Those that stand in the place of a table. */
export const TABLE_FUNCTIONS: ReadonlySet<string> = words(`
  range explode explode_outer posexplode posexplode_outer inline inline_outer json_tuple stack
`)

export const KEYWORDS: ReadonlySet<string> = words(`
  all and as between by case columns cube distinct div else except for from group having identifier ilike in insert
  intersect interval join lateral like limit minus not numeric nulls offset on options or over partition pivot return
  rlike rollup select set sets table tablesample tblproperties then timestampadd timestampdiff try_cast union unpivot
  using values varchar when where with
`)
