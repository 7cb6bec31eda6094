package web

import (
	"encoding"
	"encoding/json"
	"reflect"
	"strings"
	"time"
)

// schemas are the named types of the description, made from the Go types that the routes send.
type schemas map[string]object

func (s schemas) content(values map[string]any) object {
	content := object{}
	for mediaType, value := range values {
		content[mediaType] = object{"schema": s.of(reflect.TypeOf(value))}
	}
	return content
}

func (s schemas) of(t reflect.Type) object {
	zero := reflect.Zero(t)
	switch {
	case t.Kind() == reflect.Pointer && t.Elem().Kind() == reflect.Struct && t.Elem() != reflect.TypeFor[time.Time]():
		return object{"nullable": true, "allOf": []object{s.of(t.Elem())}}
	case t.Kind() == reflect.Pointer:
		schema := s.of(t.Elem())
		schema["nullable"] = true
		return schema
	case t == reflect.TypeFor[json.RawMessage]():
		return object{"nullable": true}
	case t == reflect.TypeFor[time.Time]():
		return object{"type": "string", "format": "date-time"}
	case t.Kind() == reflect.String, t.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return object{"type": "string"}
	case t.Kind() == reflect.Bool:
		return object{"type": "boolean"}
	case zero.CanInt(), zero.CanUint():
		return object{"type": "integer", "format": "int64"}
	case zero.CanFloat():
		return object{"type": "number"}
	case t.Kind() == reflect.Slice:
		return object{"type": "array", "items": s.of(t.Elem())}
	case t.Kind() == reflect.Struct:
		name := t.String() // with its package, since several have a Listing or a Change
		s[name] = s.ofStruct(t)
		return object{"$ref": "#/components/schemas/" + name}
	default:
		return object{"type": "object"}
	}
}

func (s schemas) ofStruct(t reflect.Type) object {
	properties := object{}
	var required []string
	for _, field := range reflect.VisibleFields(t) {
		name, option, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name == "" || name == "-" {
			continue
		}
		properties[name] = s.of(field.Type)
		if option == "" {
			required = append(required, name)
		}
	}
	schema := object{"type": "object", "properties": properties}
	if len(required) > 0 {
		schema["required"] = required
	}
	return schema
}
