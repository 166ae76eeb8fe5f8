<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="{{ name }}" tests="{{ tests | length }}" failures="{{ failures }}" errors="{{ errors }}" time="{{ seconds }}">
  <testsuite name="{{ name }}" tests="{{ tests | length }}" failures="{{ failures }}" errors="{{ errors }}" skipped="{{ skipped }}" time="{{ seconds }}" timestamp="{{ timestamp }}">
    <properties>
    {% for name, value in properties %}
      <property name="{{ name }}" value="{{ value }}"/>
    {% endfor %}
    </properties>
    {% for test in tests %}
    <testcase name="{{ test.name }}" classname="{{ test.group }}" time="{{ test.seconds }}">
      {% if test.mark %}
      <{{ test.mark }} message="{{ test.message }}">{{ test.details }}</{{ test.mark }}>
      {% elif test.details %}
      <system-out>{{ test.details }}</system-out>
      {% endif %}
    </testcase>
    {% endfor %}
  </testsuite>
</testsuites>
