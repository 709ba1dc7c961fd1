/* Release probabilities of railroad tank cars, as a DATA step.

   THIS PROGRAM HAS NOT BEEN RUN IN SAS, which its authors do not have. It checks itself each time that it is
   included, on {{ checks | length }} cars whose CPRs tankfit worked out. Trust it only if the log says "tankfit check passed".

     %include "this file";
     %tankfit_cpr(data=cars, out=scored);

{% for line in preface %}
{{ ("   " ~ line).rstrip() }}
{% endfor %}

   The variables are named as below. Each may be numeric or character, and one that is absent is blank.
{% for name in names.values() %}
     {{ name }}
{% endfor %}

   OUT has the variables of DATA, with cpr, cpr_shell, cpr_head, cpr_top, cpr_bottom and these remarks:
{% for name, meaning in remarks.items() %}
     cpr_{{ name }}: {{ meaning }}
{% endfor %}
*/

%macro tankfit_cpr(data=, out=);
  data &out;
    set &data end=_t_last;
    length _t_text $ 1000 {% for name in remarks %}cpr_{{ name }} {% endfor %}$ 2000;
    drop _t_:;

    /* Each cell as a number: . if it is blank, and .U if it is unreadable. */
{% for column in inputs %}
{% set cell, read = names[column.name], "_t_read_" ~ column.symbol %}
{% if column.match == "exact" %}
    _t_text = cats({{ cell }});
{% elif column.match == "upper" %}
    _t_text = kupcase(cats({{ cell }}));
{% else %}
    _t_text = compress(kupcase(cats({{ cell }})), '{{ ignored }}');
{% endif %}
    if missing({{ cell }}) then {{ read }} = .;
{% for value, words in by_value(column).items() %}
    else if {% for word in words %}_t_text = {{ text(word) }}{{ ("\n      or " if loop.index % 3 == 0 else " or ") if not loop.last }}{% endfor %} then {{ read }} = {{ plain(value) }};
{% endfor %}
{% if column.kind == "word" %}
    else {{ read }} = .U;
{% else %}
    else do;
{% if column.kind == "number" %}
      {{ read }} = input(_t_text, ?? best32.);
{% elif column.kind == "year" %}
      if vtype({{ cell }}) = 'N' then {{ read }} = input(_t_text, ?? best32.);
      else {{ read }} = input(_t_text, ?? yymmdd10.);
      if -4000 < {{ read }} < 60000 then {{ read }} = year({{ read }});
      else {{ read }} = .U;
{% else %}
      _t_text = prxchange('s/^({{ authorities }})*(\d{3})($|[^\d.].*)/$2/', 1, trim(_t_text));
      {{ read }} = input(_t_text, ?? best32.);
{% endif %}
      if missing({{ read }}) then {{ read }} = .U;
      else if {{ read }} < {{ plain(column.low) }} or {{ read }} > {{ plain(column.high) }} then {{ read }} = .U;
{% if column.whole %}
      else if {{ read }} ne int({{ read }}) then {{ read }} = .U;
{% endif %}
    end;
{% endif %}

{% endfor %}
    /* The model. */
{% for step in steps %}
    {{ step }}
{% endfor %}

    /* The results. */
    if cpr_problem = '' then do;
      cpr = _t_cpr;
{% for name in chances[1:] %}
      cpr_{{ name }} = _t_{{ name }};
{% endfor %}
    end;
    else call missing(cpr, cpr_shell, cpr_head, cpr_top, cpr_bottom, cpr_outside, cpr_unestimated, cpr_assumed);
    _t_refused + (cpr_problem ne '');
    _t_flagged + (cpr_outside ne '' or cpr_unestimated ne '');
    if _t_last and _t_refused then put 'WARNING: Cars with no CPR: ' _t_refused '(see cpr_problem).';
    if _t_last and _t_flagged then
      put 'NOTE: Cars beyond the data of the model: ' _t_flagged '(see cpr_outside and cpr_unestimated).';
{% if scorer.banner %}
    if _t_last then put {{ text("WARNING: " ~ scorer.banner) }};
{% endif %}
  run;
%mend tankfit_cpr;

/* The check. */
data _tankfit_cars;
  length {{ texts | join(" ") }} $ 1000;
{% for car in checks %}
{% for row in car.items() | batch(3) %}
 {% for name, value in row %} {{ name }} = {{ value }};{% endfor %}

{% endfor %}
  output;
  call missing(of _all_);
{% endfor %}
run;

%tankfit_cpr(data=_tankfit_cars, out=_tankfit_check);

data _null_;
  if _n_ = 1 and _count = 0 then put 'ERROR: tankfit check FAILED: no car was scored. Do not use this scorer.';
  set _tankfit_check end=_last nobs=_count;
  array _found {5} cpr cpr_shell cpr_head cpr_top cpr_bottom;
  array _wanted {5} {% for name in chances %}_expected_{{ name }}{{ " " if not loop.last }}{% endfor %};
  do _at = 1 to 5;
    if missing(_found{_at}) or abs(_found{_at} - _wanted{_at}) > {{ "%f" | format(tolerance) }} then do;
      _wrong + 1;
      put 'ERROR: tankfit check: ' _n_= _found{_at}= _wanted{_at}= cpr_problem=;
    end;
  end;
  if _last then do;
    if _wrong = 0 and _n_ = {{ checks | length }} then put 'NOTE: tankfit check passed on {{ checks | length }} cars.';
    else put 'ERROR: tankfit check FAILED. Do not use this scorer.';
  end;
run;
