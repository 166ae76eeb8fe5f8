# A made-up service that has nothing to do with consents.
openapi: 3.0.3
info: { title: Lending library, version: "1.4" }
servers:
  - url: https://library.invalid/api
security:
  - reader: []
paths:
  /books:
    get:
      operationId: listBooks
      summary: Lists the books
      security: []
      parameters:
        - { name: shelf, in: query, required: true, schema: { type: array, items: { enum: [fiction, poetry] } } }
        - { name: limit, in: query, schema: { type: integer, format: int32 } }
      responses:
        "200":
          description: The books.
          content:
            application/json:
              schema: { type: array, items: { $ref: "#/components/schemas/Book" } }
    post:
      operationId: addBook
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/Book" }
      responses:
        "201": { description: Added. }
  /books/{id}:
    parameters:
      - { name: id, in: path, required: true, example: 7, schema: { type: integer } }
    get:
      operationId: getBook
      responses:
        "200":
          description: The book.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Book" }
        "404": { description: No such book. }
    delete:
      operationId: removeBook
      responses:
        "204": { description: Removed. }
  /loans/{loanId}:
    get:
      operationId: getLoan
      parameters:
        - { name: loanId, in: path, required: true, description: On the receipt., schema: { type: string } }
      responses:
        "200": { description: The loan. }
components:
  securitySchemes:
    reader: { type: http, scheme: bearer }
  schemas:
    Book:
      type: object
      required: [id, title]
      properties:
        id: { type: integer, format: int64, readOnly: true }
        title: { type: string, example: Dune }
        note: { type: string, nullable: true }
        sequel: { $ref: "#/components/schemas/Book" }
