// Package lists has the conversions that package slices lacks. Their results are never nil.
package lists

// Map returns what convert makes of each item.
func Map[T, U any](items []T, convert func(T) U) []U {
	converted := make([]U, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}

// As converts a list of one string type to another.
func As[U, T ~string](texts []T) []U {
	return Map(texts, func(text T) U { return U(text) })
}
