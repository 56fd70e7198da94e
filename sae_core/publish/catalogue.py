"""Every word that the public reads: the closed list of statements, each with its wording.

A sentence is whole, and its values have names. A pair is a singular and a plural, chosen by the value `n`.
The {level} of the release's intervals fills itself. The translations are in `languages`.
The topics say where in a release a statement stands. Saved releases hold the kinds, so none may be renamed.
"""

Wording = str | tuple[str, str]

BY_TOPIC: dict[str, dict[str, Wording]] = {
    "source": {
        "simulated": "These data are simulated. They describe no real place.",
        "all_direct": "Direct survey estimates.",
        "all_modelled": "Model-based estimates.",
        "modelled_and_direct": "Model-based and direct survey estimates.",
        "credit": "Source: {credit}.",
        "software": "Software: {software}.",
        "released": "Released on {date}",
        "contact": "Contact: {contact}",
        "not_stated": "The office has given no information under these headings: {headings}.",
    },
    "scope": {
        "measured": ("{subjects}, for {n} area.", "{subjects}, for {n} areas."),
        "grouped": "The areas are also grouped by {groupings}.",
        "subgroups": "The figures are given for: {subgroups}.",
        "series_missing": "There are no figures for {series}.",
        "one_period": "The release covers one period.",
        "periods": "The release covers {periods} periods, from {first} to {last}.",
    },
    "definition": {
        "fixed_line": "The poverty line is {line}, in the units of {outcome}.",
        "relative_line": "The poverty line is {share} of each period's median {outcome} in the whole survey.",
        "relative_line_now": "In the period of this release that is about {line}.",
        "own_lines": "Each household has its own poverty line, which the survey gives as {column}.",
        "counts_below": "It counts those whose {outcome} is below {line}.",
        "counts_above": "It counts those whose {outcome} is above {line}.",
        "counts_from": "It counts those whose {outcome} is {line} or more.",
        "counts_to": "It counts those whose {outcome} is {line} or less.",
        "counts_between": "It counts those whose {outcome} is within these limits: {lowest} and {highest}.",
    },
    "sample": {
        "areas_sampled": (
            "The survey has a sample in {sampled} of {n} area.",
            "The survey has a sample in {sampled} of {n} areas.",
        ),
        "areas_sampled_in": (
            "The survey has a sample in {sampled} of {n} area in {period}.",
            "The survey has a sample in {sampled} of {n} areas in {period}.",
        ),
        "calibrated": "The survey's errors allow for the calibration of its weights to known totals.",
        "imputed": "The survey's figures combine {copies} imputations, and their errors allow for that.",
        "records": "It has {records} records for this figure, and the median area has {median}.",
    },
    "steps": {
        "stacked": "{file}: {files} files are stacked.",
        "rows_chosen": "{file}: only some rows are used, chosen by {columns}.",
        "codes_missing": "{file}: some codes are taken as missing.",
        "areas_matched": "{file}: some of its areas are matched to the survey's by a list of codes.",
        "crosswalk": "{file}: moved to the survey's areas by {crosswalk}.",
        "rows_added": "{file}: the rows of each area are added up.",
        "rows_averaged": "{file}: the rows of each area are averaged.",
        "left_out": "Left out, as they are no areas: {codes}.",
        "bands": "{column} is cut into bands that start at {starts}.",
    },
    "method": {
        "no_model": "Each figure comes from the survey's own sample in that area. No model was used.",
        "supplied": "The areas' figures come from a model that was fitted elsewhere.",
        "borrows": (
            "The survey's sample in a single area is often too small to stand alone. So a statistical model "
            "also draws on the other areas."
        ),
        "borrows_over_time": "It draws on the other periods too.",
        "covariates": "It uses what else is known of each area: {covariates}.",
        "own_share": (
            "The larger an area's sample, the more it counts: on average, {share} of a figure is the area's "
            "own sample."
        ),
        "own_share_over_time": (
            "The larger an area's samples, the more they count: on average, {share} of a figure comes from "
            "the area's own samples, over all periods together."
        ),
        "technical": "In technical terms: {methods}.",
        "model_name": "The published model is called “{name}”.",
    },
    "model": {
        "sum_of_terms": "The true value θ of area i follows from an overall level μ and the terms below.",
        "sampling_model": (
            "The survey's estimate y varies about θ by its effective sample size n. The likelihood is "
            "{likelihood}."
        ),
        "errors_last": (
            "Sampling errors last while people stay in the sample. Their correlations are given, or come "
            "from the survey. Failing that, a model with a trend estimates the first as 0.95 tanh ξ."
        ),
        "term_persons": (
            "The estimate is first corrected for the gap between the population's means M and the sample's "
            "means m of {names}."
        ),
        "term_known_means": (
            "What those means predict. For amounts k is 1, if every area has them. Otherwise it is estimated."
        ),
        "term_covariates": "Covariates, each with a wide prior: {names}.",
        "term_shrunk": (
            "The p covariates z enter by the normal scores of their ranks, and share a prior that draws "
            "their slopes toward 0: {names}."
        ),
        "term_regions": "Areas share an effect with the others of their group, by {names}.",
        "term_neighbours": "An effect that neighbours share: the scaled intrinsic autoregression of BYM2.",
        "term_area": "The area's own effect.",
        "term_area_by_size": (
            "The area's own effect. Its variance falls with N, its population beside the typical one."
        ),
        "term_fading": "An effect that fades, with correlation ρ from one period t to the next.",
        "nation_and_departure": (
            "The true value θ of area i in period t is the nation's course a, the effect of any covariates "
            "x, and the area's departure d. The factor φ corrects the sampling errors."
        ),
        "course": (
            "A level, a passing swing, any season, and a single period's blip. Their standard deviations are"
            " σ. The nation has the same parts, with standard deviations ω."
        ),
        "course_of_level": (
            "The level follows a yearly slope b, over P periods a year, and drifts. It may also jump, in one"
            " area or in a national shock."
        ),
        "first_level": "The areas' levels in the first period.",
        "middle_level": (
            "In the period T, midway through the latest years, an area's level is the sum of the terms "
            "below. Before and after it, like areas drift alike."
        ),
        "divided": (
            "Each area's people are divided in two until every state stands alone: {divisions}. Each "
            "division has a model of the area's share, and a count is the population times its shares."
        ),
        "share_of": "The share of {division}",
        "cells_of": "Subgroups in the share of {division}",
        "cells": (
            "The binomial share p in subgroup k has an offset o for the area, the subgroup's overall level "
            "α, the covariates that vary by subgroup, an error a that the area's subgroups share, and an "
            "effect q of its own."
        ),
        "cells_over_time": (
            "The binomial share p in subgroup k has an offset o for the area, the covariates that vary by "
            "subgroup, and a course a and a departure d of its own, with the same parts as above."
        ),
        "cells_shifted": (
            "The logits are then shifted until they give the area's share θ, at the nation's mix π of "
            "subgroups."
        ),
        "populations_estimated": (
            "Populations that are not given are estimated from the survey, and the errors allow for that."
        ),
        "prior_decides": "A prior counts as deciding where the posterior keeps over half of its variance.",
        "notation": (
            "Area i has the true value θ, the survey's estimate y with variance ψ, and covariates x. A "
            "period is t. The references give the rest."
        ),
        "notation_of_units": (
            "Person or household j in area i has the outcome y and covariates x. The area has the effect u, "
            "and g is any transform."
        ),
        "notation_of_scores": (
            "The income y of household j in area i becomes a normal score z, by its rank F. Ridge "
            "regressions on its covariates x predict the score (f, whose mean in the area is m) and its "
            "spread (h). The area's level u and log spread v lie about regressions on its p census means X."
        ),
    },
    "accuracy": {
        "intervals": (
            "Every figure is an estimate. Its {level} interval is the range in which the true figure is "
            "likely to lie. Where two areas' intervals overlap much, their order could be the other way "
            "round."
        ),
        "error_terms": (
            "The standard error is the typical size of an estimate's error. The coefficient of variation is "
            "that error in percent of the estimate."
        ),
        "reliable": (
            "{n} area of {areas} has a reliable figure, with a standard error of at most {limit} of the "
            "figure itself.",
            "{n} areas of {areas} have a reliable figure, with a standard error of at most {limit} of the "
            "figure itself.",
        ),
        "with_caution": (
            "{n} figure is to be used with caution.",
            "{n} figures are to be used with caution.",
        ),
        "unreliable": ("{n} figure is unreliable.", "{n} figures are unreliable."),
        "suppressed": ("{n} figure is suppressed.", "{n} figures are suppressed."),
        "no_figure": ("{n} area has no figure.", "{n} areas have no figure."),
        "model_only": (
            "For {n} area the figure comes from the model alone.",
            "For {n} areas the figure comes from the model alone.",
        ),
        "unreliable_suppressed": "Figures that would be marked as unreliable are suppressed.",
        "only_reliable": "All figures but the reliable ones are suppressed.",
        "other_suppression": (
            "The figures for {periods} stay as they were published, under another rule of suppression."
        ),
        "other_limits": "The marks of reliability for {periods} were given under other limits.",
        "subtraction": (
            "A suppressed figure still counts in the figures for larger areas and groups, so it may follow "
            "from them by subtraction. It is suppressed for its quality and not for secrecy, and a figure "
            "found in that way is no more reliable."
        ),
        "far_move": (
            "The checks before publishing found an unusually large move in the survey's sample, weights or "
            "figures since the period before."
        ),
    },
    "checks": {
        "checks_all_run": (
            "The model passed {passed} of its {n} check.",
            "The model passed {passed} of its {n} checks.",
        ),
        "checks_some_run": (
            "The model passed {passed} of the {n} check that was run.",
            "The model passed {passed} of the {n} checks that were run.",
        ),
        "checks_passed": "Passed {passed} of {run}.",
        "checks_failed": "Failed: {checks}.",
        "checks_in_doubt": "In doubt: {checks}.",
        "checks_not_run": "Not checked: {checks}.",
        "failed_a_check": (
            "The model failed its check of {checks}. Treat its figures with care.",
            "The model failed its checks of {checks}. Treat its figures with care.",
        ),
    },
    "alarm": {
        "not_converged": "The model's fit did not converge. Its figures must not be used.",
        "errors_in_doubt": "The survey's errors do not fit its figures, so no figure counts as reliable.",
    },
    "warning": {
        "losses": "Negative amounts count as they are, so a figure can exceed its usual range.",
        "few_records": (
            "In {n} area a few records carry most of the survey's weight.",
            "In {n} areas a few records carry most of the survey's weight.",
        ),
        "unweighted": "With no population known, areas count equally in the figures for groups of them.",
    },
    "benchmark": {
        "survey_overall": "The figure for all areas together is benchmarked to the survey's own.",
        "survey_by_group": "The figure for each {grouping} is benchmarked to the survey's own.",
        "official_overall": "The figure for all areas together is benchmarked to an official figure.",
        "official_by_group": "The figure for each {grouping} is benchmarked to an official figure.",
        "survey_scaled": "The survey's counts were first scaled to the known populations.",
        "benchmark_annual": (
            "The official figures are for longer periods. The figures here are scaled smoothly, so that they "
            "average to them."
        ),
        "benchmark_carried": "No official figure covers {periods}, so the nearest scaling is carried on.",
        "past_years_not_met": (
            "The figures up to {period} stay as they were published, so an average that includes them need "
            "not meet the official figure."
        ),
        "benchmark_met": "The benchmark is met exactly, before any rounding.",
        "benchmark_missed": (
            "{n} figure of the benchmark could not be met together with the others and the populations, and "
            "gave way.",
            "{n} figures of the benchmark could not be met together with the others and the populations, and "
            "gave way.",
        ),
        "largest_miss": "The largest gap is {gap}, for {place}: {published} in place of {target}.",
        "benchmark_lacking": (
            "There is no benchmark for {places}, whose figure stays as it was estimated.",
            "There is no benchmark for {places}, whose figures stay as they were estimated.",
        ),
        "only_everyone": (
            "This subgroup has no benchmark of its own. It moves with the figures that have one, so it can "
            "differ from the survey's own or any official figure for the subgroup."
        ),
        "only_others": (
            "This figure has no benchmark of its own. It moves with the benchmarked figures of its table."
        ),
        "not_benchmarked": "The figures are not benchmarked.",
        "benchmark_moves": "The benchmark moves the areas' figures by {mean} on average, and {most} at most.",
        "past_not_benchmarked": (
            "That holds for the periods after {period}. The earlier figures stay as they were published."
        ),
    },
    "misses": {
        "miss": "For {place} the release has {published} and the benchmark has {target}, a gap of {gap}.",
        "more_misses": (
            "{n} more figure gave way, by no more than {gap}.",
            "{n} more figures gave way, none by more than {gap}.",
        ),
    },
    "sums": {
        "table_adds_up": "The table adds up: subgroups to everyone, areas to regions, and rates to counts.",
        "fitted_apart": "Each series is modelled by itself, so the series need not add up to each other.",
        "groups_from_survey": (
            "This statistic does not add up over areas, so the figures for groups of areas are the survey's "
            "own."
        ),
        "no_groups": "This statistic does not add up over areas, so there are no figures for groups of them.",
        "survey_alone": "For all areas together, the survey alone gives {survey}.",
        "lacks_areas": "It lacks {lacking} of its {areas} areas.",
        "overall_lacks_areas": "The overall figure lacks {lacking} of its {areas} areas.",
    },
    "rounding": {
        "counts_rounded": (
            "Counts are rounded to multiples of {multiple}, up or down so that they still add up."
        ),
        "counts_strayed": (
            "To keep the sums, {n} count went beyond the two nearest multiples.",
            "To keep the sums, {n} counts went beyond the two nearest multiples.",
        ),
        "counts_rounded_apart": "Where no rounding kept the sums, counts are rounded one by one.",
        "rates_unrounded": "Rates are worked out before rounding.",
        "annual_rounded_apart": "Annual averages are rounded one by one, so they need not add up.",
        "other_rounding": (
            "The figures for {periods} stay as they were published, under another rule of rounding."
        ),
        "counts_shown": (
            "Counts are shown in multiples of {multiple}, since their errors support no more digits. Those "
            "in the tables still add up. The CSV files have all the digits."
        ),
        "counts_shown_in": (
            "Counts are shown in multiples of {multiple}, since their errors support no more digits. Those "
            "of {period} still add up. The CSV files have all the digits."
        ),
    },
    "over_time": {
        "also_adjusted": "The figures are given as they are, and also adjusted for the season.",
        "shocks": (
            "The overall figure jumped in {periods}. The jump is not smoothed away, and errors are larger "
            "after it."
        ),
        "redesigned": "The survey was redesigned in {periods}. Figures from before and after do not compare.",
        "after_gap": "The change in {periods} is over a longer time, since the period before had no survey.",
        "fiscal_years": "Annual averages are for fiscal years. That which holds {period} goes by {year}.",
        "periods_overlap": "The periods overlap, so neighbouring ones share most of their sample.",
        "usual_revision": "Later data move the model's first figure for an area by {size} on average.",
    },
    "breaks": {
        "other_sums": "The series for {periods} were modelled one by one, and need not add up to each other.",
        "other_level": "The intervals for {periods} stay as they were published, at {former}.",
        "other_definition": "{subject}: the figures for {periods} were defined by other settings.",
        "other_members": (
            "For {periods}, other areas made up {regions}. Those figures do not compare with the present "
            "ones, and a change is not the difference between them."
        ),
    },
    "change_caveat": {
        "overlap_unknown": (
            "It is not known how far the periods' samples overlap. The errors of changes lean large."
        ),
        "overlap_misread": (
            "It is not known how far the periods' samples overlap. If they do, the errors of changes may be "
            "too small."
        ),
        "changes_differ": (
            "A change is estimated from all the data now at hand. The earlier figures stay as they were "
            "first published, so a change need not equal the difference of two published figures."
        ),
        "change_refitted": (
            "From the fit of its own release, and not from the earlier figure as first published"
        ),
    },
    "headline": {
        "overall": "In {period} the overall figure is {figure}.",
        "overall_adjusted": "Adjusted for the season, the overall figure for {period} is {figure}.",
        "unadjusted": "Not adjusted for the season, the figure is {figure}.",
        "trend": "The trend stands at {figure} (standard error {se}).",
        "clear_rise": "That is {size} above {before} (standard error {se}), a clear rise.",
        "clear_fall": "That is {size} below {before} (standard error {se}), a clear fall.",
        "unclear_rise": "That is {size} above {before} (standard error {se}), which may be chance.",
        "unclear_fall": "That is {size} below {before} (standard error {se}), which may be chance.",
        "level": "That is level with {before} (standard error {se}).",
        "year_clear_rise": "It is {size} above a year before (standard error {se}), a clear rise.",
        "year_clear_fall": "It is {size} below a year before (standard error {se}), a clear fall.",
        "year_unclear_rise": "It is {size} above a year before (standard error {se}), which may be chance.",
        "year_unclear_fall": "It is {size} below a year before (standard error {se}), which may be chance.",
        "year_level": "It is level with a year before (standard error {se}).",
        "movers": (
            "Of {n} area, {rose} likely rose from {before} to {period}, and {fell} likely fell. For "
            "{unsure}, the data cannot tell.",
            "Of {n} areas, {rose} likely rose from {before} to {period}, and {fell} likely fell. For "
            "{unsure}, the data cannot tell.",
        ),
        "movers_adjusted": (
            "Adjusted for the season, {rose} of {n} area likely rose from {before} to {period}, and {fell} "
            "likely fell. For {unsure}, the data cannot tell.",
            "Adjusted for the season, {rose} of {n} areas likely rose from {before} to {period}, and {fell} "
            "likely fell. For {unsure}, the data cannot tell.",
        ),
        "no_movers": "The data cannot tell for any area whether it rose or fell from {before} to {period}.",
        "no_movers_adjusted": (
            "Adjusted for the season, the data cannot tell for any area whether it rose or fell from "
            "{before} to {period}."
        ),
        "largest_rises": ("The largest likely rise: {areas}.", "The largest likely rises: {areas}."),
        "largest_falls": ("The largest likely fall: {areas}.", "The largest likely falls: {areas}."),
        "likely": "“Likely” means a chance of at least 9 in 10, so among many areas a few will be chance.",
        "ends_leave_out": "“Highest” and “Lowest” leave out {areas}. Those may be higher or lower.",
    },
    # The script of the summary fills these in, so none has a plural.
    "area_page": {
        "find_area": "Find your area",
        "type_a_name": "Type a name or a code",
        "or_the_map": "Or choose it on the map.",
        "no_match": "No area has that name or code.",
        "keep_typing": "More areas match. Keep typing.",
        "no_such_page": "This page has no figures for that address.",
        "back_to_summary": "Back to the summary",
        "area_figure": "For {area}, the figure is {figure}, with a {level} interval of {lower} to {upper}.",
        "area_figure_in": (
            "For {area}, the figure in {period} is {figure}, with a {level} interval of {lower} to {upper}."
        ),
        "area_figure_alone": "For {area}, the figure is {figure}.",
        "whole_figure": "The overall figure is {figure}, with a {level} interval of {lower} to {upper}.",
        "figure_in": "In {period} the figure is {figure}.",
        "adjusted_in": "Adjusted for the season, the figure in {period} is {figure}.",
        "likely_rise": "That is {size} above {before} (standard error {se}): likely a rise, but not clearly.",
        "likely_fall": "That is {size} below {before} (standard error {se}): likely a fall, but not clearly.",
        "year_likely_rise": (
            "It is {size} above a year before (standard error {se}): likely a rise, but not clearly."
        ),
        "year_likely_fall": (
            "It is {size} below a year before (standard error {se}): likely a fall, but not clearly."
        ),
        "no_change_given": "No change from the period before is published.",
        "is_reliable": "This figure is reliable.",
        "is_with_caution": "This figure is to be used with caution.",
        "is_unreliable": "This figure is too uncertain to base a decision on.",
        "is_suppressed": "This figure is suppressed, as it is too uncertain to publish.",
        "is_no_figure": "There is no figure.",
        "is_model_only": "It comes from the model alone, as the survey gave no usable figure for this area.",
        "its_error": "Its standard error is {se}.",
        "comparison": "In comparison",
        "all_indicators": "All indicators",
        "indicator": "Indicator",
        "as_a_table": "These figures as a table",
        "reading_course": "The band is the {level} interval. A gap means that no figure is published.",
        "reading_counts": "Each chart has its own scale.",
        "chart_of": "Chart of {subject} for {area}, from {first} to {last}",
        "map_of": "Map of {subject}",
        "periods_left_out": (
            "This page has the periods from {first} to {last}. The others are in the CSV files."
        ),
        "changes_left_out": (
            "This page has changes and standard errors only for {period}. Those of the other periods are in "
            "the CSV files."
        ),
    },
    "revised": {
        "first_release": "This release follows no earlier one.",
        "none_moved": "No published figure moved.",
        "none_moved_up_to": "No published figure moved: those up to {period} stay as they were published.",
        "moved_far": (
            "{n} figure moved by more than its error, mainly from {cause}. In all, {moved} moved.",
            "{n} figures moved by more than their error, {with_cause} of them mainly from {cause}. In all, "
            "{moved} moved.",
        ),
        "moved_little": (
            "{n} figure moved, mainly from {cause}, and by less than its error.",
            "{n} figures moved, {with_cause} of them mainly from {cause}. None moved by more than its error.",
        ),
        "regions_moved": (
            "{n} of the moved figures is for a region or the whole.",
            "{n} of the moved figures are for regions or the whole.",
        ),
        "overall_revised": "{subject}: the overall figure is revised from {before} to {after}.",
        "withdrawn": (
            "{n} published figure is withdrawn, because of {cause}.",
            "{n} published figures are withdrawn, {with_cause} of them because of {cause}.",
        ),
        "annual_moved": ("{n} annual average is revised.", "{n} annual averages are revised."),
        "now_shown": (
            "{n} figure that had been withheld is now published.",
            "{n} figures that had been withheld are now published.",
        ),
    },
    "revision_remarks": {
        "renamed": "{old} is now called {new}.",
        "new_regions": (
            "New in this release: {n} region ({names}).",
            "New in this release: {n} regions ({names}).",
        ),
        "gone_regions": (
            "No longer published: {n} region ({names}).",
            "No longer published: {n} regions ({names}).",
        ),
        "series_without_past": "A new series has no figures for the periods that stay as published.",
        "series_waiting": "There are no figures yet for {names}, since no period is new or under revision.",
        "late_periods": "The figures for {periods} come late, after those of a later period.",
        "frozen_benchmark_revised": (
            "The benchmark has been revised for {places}. Those figures stay as they were published, so they "
            "do not meet it."
        ),
        "frozen_would_move": (
            "Corrected input would move figures for {periods}, but they stay as they were published."
        ),
        "new_areas": (
            "New in this release: {n} area ({names}).",
            "New in this release: {n} areas ({names}).",
        ),
        "new_series": ("New in this release: {n} series ({names}).",) * 2,
        "gone_areas": (
            "No longer published: {n} area ({names}).",
            "No longer published: {n} areas ({names}).",
        ),
        "gone_series": ("No longer published: {n} series ({names}).",) * 2,
        "frozen_corrected": (
            "The input has been corrected for {places}, whose figures stay as they were published. The "
            "correction moves only the periods that are new or under revision."
        ),
        "same_release": "There is no new period, so this is the last release again.",
    },
    "map": {
        "insets": "Far-off parts are drawn below the rest, not to scale.",
        "not_drawn": "Areas with no boundary, and so not drawn: {areas}.",
        "no_projection": "The boundaries state no projection, so their coordinates are as given.",
    },
    "guide": {
        "read_first": "The sheet Contents lists the tables. Read the Notes first.",
        "more_regions": "These are the highest. The tables have {regions} more.",
        "see_files": (
            "Every area's figure is in the {tables} and the {csv}. The {report} has the sources, the method "
            "and its checks."
        ),
        "see_report": "The {report} says more.",
        "unit": "Unit: {unit}.",
        "means_suppressed": "Too uncertain to publish.",
        "means_no_figure": "None could be made.",
        "means_unreliable": "Too uncertain to base a decision on.",
        "means_caution": "Less certain than the unmarked figures.",
        "means_model_only": "The survey gave no usable figure for this area.",
        "means_failed": "The model behind this series failed one of its checks.",
    },
    # Titles, and the names of things in a sentence or a list.
    "name": {
        "about": "{subjects}: {sentence}",
        "more": "{number} more",
        "in_percent": "{number}%",
        "in_points": "{number} points",
        "range": "{lower} to {upper}",
        "with_detail": "{name} ({detail})",
        "part_of": "{part} of {whole}",
        "region_in": "{region} in {period}",
        "area_code": "area {code}",
        "area_period": "{area}'s {period}",
        "correction_to": "a correction to {places}",
        "areas_suppressed": ("{n} area with a suppressed figure", "{n} areas with a suppressed figure"),
        "areas_without_figure": ("{n} area with no figure", "{n} areas with no figure"),
        "areas_without_sample": ("{n} area with no usable sample", "{n} areas with no usable sample"),
        "lacks": ("(lacks {n} area)", "(lacks {n} areas)"),
        "by_area": "{subject} by area",
        "by_area_in": "{subject} by area, {period}",
        "and_more_figures": ("{subject} and one more figure", "{subject} and {n} more figures"),
        "for_all": "{subject} for all areas",
        "for_groups": "{subject} for all areas and their groups",
        "titled_in": "{title}, {period}",
        "over_periods": "{subject} by area, {first} to {last}: {table}",
        "highest": "Highest: {area}",
        "lowest": "Lowest: {area}",
        "interval": "{level} interval: {interval}",
        "interval_heading": "{level} interval",
        "lower_limit": "Lower limit of the {level} interval",
        "upper_limit": "Upper limit of the {level} interval",
        "by_grouping": "By {grouping}",
        "column_of": "{subject}: {column}",
        "change_since": "Change since {period}",
        "adjusted_change_since": "Adjusted change since {period}",
        "error_of": "{column}: standard error",
        "chance_above": "Chance of being above {line} (%)",
        "class_under": "Under {limit}",
        "class_between": "{lower} to under {upper}",
        "class_from": "{limit} or more",
        "class_to": "{limit} or less",
        "class_above": "above {limit}",
        "class_below": "below {limit}",
        "band_under": "under {limit}",
        "all_but": "not {values}",
        "either": "{first} or {second}",
        "and_also": "{first}, {second}",
        "and_then": "{first}; {second}",
        "among": "{part} among {whole}",
        "level_of": "{subject} {column}",
        "of_whom": "{what} ({whom})",
        "share_of_name": "Share: {name}",
        "total_of_name": "Total {name}",
        "mean_of_name": "Mean {name}",
        "median_of_name": "Median {name}",
        "range_of_prior": "{share} of the prior",
        "as_given_in": "{work}, as given in {place}",
        "code_digest": "{packages}, code {digest}",
    },
}

# What the app calls indicators, models and methods, unless the user renames them.
GIVEN_NAMES = (
    *("Unemployment rate", "Employment rate", "Employed", "Unemployed", "Inactive", "others"),
    *("Employed persons", "Unemployed persons", "Poor persons", "Mean income", "Median income"),
    *("Poverty rate", "Poverty gap", "Gini coefficient"),
    *("Automatic", "Time series", "Spatial", "Logistic", "Benchmarked", "Hierarchical model", "Composite"),
    *("Binomial, hierarchical Bayes", "Means and amounts, hierarchical Bayes", "Trend and season"),
    *("Census, normal incomes", "Census (poverty map)", "Census shares", "Several sources combined"),
    *("Fay-Herriot", "Fay-Herriot, hierarchical Bayes", "Fay-Herriot, robust", "Fay-Herriot, spatial"),
    *("Logistic model for cells", "Multilevel, hierarchical Bayes", "Nested error (unit level)"),
    *("Regression, empirical Bayes", "Supplied figures", "Synthetic", "Time series, Rao-Yu"),
    *("Time series, spatial", "Time series, hierarchical Bayes"),
)

# Headings and other terms with no values. Each is its own kind.
TERMS = (
    *GIVEN_NAMES,
    *("[suppressed]", "[no figure]", "[unreliable]", "[caution]", "[model only]", "[failed check]"),
    # Units
    *("percent", "proportion, from 0 to 1", "coefficient, from 0 to 1", "total", "mean", "median"),
    *("head_count", "poverty_gap", "gini"),
    # Checks
    *("bias", "error bars", "sums", "outliers", "census", "households", "spatial pattern", "forecasts"),
    *("season", "convergence", "completeness", "unsampled areas"),
    # Causes of revisions
    *("a new version of the software", "changed settings", "corrections to past data", "the new data"),
    "a change in the periods that the data cover",
    # The summary
    *("At a glance", "Figure", "Overall", "Estimate", "Publishable areas", "What changed"),
    *("The highest", "The lowest", "By subgroup", "Subgroup", "Everyone", "Checks of the model", "No model"),
    *("How far to trust the figures", "How they were made", "tables", "CSV file", "quality report"),
    *("the overall figure", "all areas", "the whole", "Not adjusted for the season"),
    # The quality report
    *("Quality report", "What is measured", "Sources", "Method", "Accuracy", "Coherence", "Revisions"),
    *("Comparability over time", "File", "SHA-256", "Series", "Median CV (%)", "Reliable", "With caution"),
    *("Unreliable or suppressed", "Largest revisions", "Period", "Before", "After", "Main cause"),
    *("Contact", "Institutional mandate", "Confidentiality", "Release policy", "Frequency of dissemination"),
    *("Accessibility and clarity", "Quality management", "Relevance", "Timeliness and punctuality"),
    *("Cost and burden", "Other information"),
    # The model sheet
    *("Model sheet", "Equation", "Options", "Divisions", "Populations", "Slopes", "References"),
    *("Priors and posteriors", "Settings of the priors", "Parameter", "Prior", "95% of the prior"),
    *("Posterior (sd)", "Decided by", "the data", "mostly the prior", "the data, against the prior"),
    *("binomial", "gamma", "poisson", "normal", "chosen for the figures", "the population"),
    # The workbook
    *("Cover", "Contents", "Notes", "How to read the tables", "Intervals", "Terms", "Rounding", "Warning"),
    *("Definition", "Quality", "Sums", "Suppression", "Missing", "Areas", "Regions", "All areas", "Area"),
    *("Whole", "Level", "Code", "Name", "Area code", "Area name", "Grouping", "Marks", "Note"),
    *("Standard error", "Earlier periods are in estimates.csv."),
    *("Coefficient of variation (%)", "Change on the year", "Adjusted for the season", "Trend"),
    *("Chance that it rose (%)", "Rank (1 is the highest)", "Highest likely rank", "Lowest likely rank"),
    *("Over time", "Errors over time", "Errors", "Adjusted"),
    # The map
    *("Suppressed", "No figure", "With a figure", "(number of areas)"),
)

# A release of format 1 was saved in words. It has a kind for each topic that it spoke of.
for _topic in (
    *("sample", "steps", "warning", "sums", "rounding", "over_time", "change_caveat", "revised"),
    "revision_remarks",
):
    BY_TOPIC[_topic][f"saved_{_topic}"] = "{text}"

WORDING = {kind: text for kinds in BY_TOPIC.values() for kind, text in kinds.items()} | {t: t for t in TERMS}
TOPIC = {kind: topic for topic, kinds in BY_TOPIC.items() for kind in kinds}
